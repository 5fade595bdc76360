"""Filter a layer into an array."""

from contextlib import closing

import numpy as np

from autotune.core.arrays import Image
from autotune.engine.plan import Workers
from autotune.engine.planner import FilteredBand


def filtered_pixels(band: FilteredBand, threads: int, *, keeps_zeros: bool) -> Image:
    """With `keeps_zeros`, an untagged border of zeros stays zero and does not become NaN.

    A matrix gives its terms.
    """
    work = band.work()
    planes = [band.layer.matrix.size**2] if band.layer.matrix else []
    filtered = np.empty((*planes, *band.layer.band.shape), np.float32)
    tiles = band.tiles(work, threads)
    pieces = Workers(threads).map(type(work).run, work, tiles, band.readers)
    with band.layer.source.bounded_cache(), closing(pieces):
        for tile, piece in zip(tiles, pieces, strict=True):
            filtered[..., *tile.core] = piece
            if keeps_zeros and band.raster.values.has_found_zero_border:
                filtered[tile.core][band.values.zero_border(*tile.core)] = 0
    return filtered
