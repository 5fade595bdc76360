"""Filter an image into an array."""

from contextlib import closing

import numpy as np

from autotune.arrays import Image
from autotune.errors import InputError
from autotune.rasters.open import Raster
from autotune.rasters.stack import Stack
from autotune.rasters.survey import measure_speckle, speckle_warnings, taken_as_white
from autotune.speckle.model import WHITE, SpeckleModel
from autotune.streaming.filtered_band import FilteredBand, Reading
from autotune.streaming.tiled import TileWork, Workers


def band_in_memory(whole: Raster, reading: Reading, stack: Stack | None = None) -> FilteredBand:
    """Unlike `apply`, this measures nothing that the filter does not use, and takes a constant."""
    raster, repeats = reading.prepared(whole)
    speckle, warnings = _speckle(raster, reading, stack)
    every = [*whole.warnings, *warnings, *reading.filter.warnings(speckle)]
    return FilteredBand(raster, whole.values, repeats, speckle, every)


def filtered_pixels(
    band: FilteredBand, reading: Reading, threads: int, *, keeps_zeros: bool
) -> Image:
    """With `keeps_zeros`, an untagged border of zeros stays zero and does not become NaN."""
    work = band.work(reading.filter, reading.params)
    tiles, filtered = band.tiles(work, threads), np.empty(band.values.band.shape, np.float32)
    pieces = Workers(threads).map(TileWork.run, work, tiles, [band.raster.read])
    with band.raster.source.bounded_cache(), closing(pieces):
        for tile, piece in zip(tiles, pieces, strict=True):
            filtered[tile.core] = piece
            if keeps_zeros and band.raster.values.has_found_zero_border:
                filtered[tile.core][band.values.zero_border(*tile.core)] = 0
    return filtered


def _speckle(
    raster: Raster, reading: Reading, stack: Stack | None
) -> tuple[SpeckleModel, list[str]]:
    stated, filter_ = reading.stated, reading.filter
    unknown_looks = stated.looks is None and filter_.uses_looks
    if not (
        unknown_looks or (stated.correlation is None and filter_.uses_correlation(reading.params))
    ):
        return stated.over(WHITE), []
    try:
        found = measure_speckle(raster, stated.looks, stack)
    except InputError:
        if unknown_looks:
            raise
        return stated.over(WHITE), [taken_as_white(raster)]
    return stated.over(found.model), speckle_warnings(raster, found, stated.looks)
