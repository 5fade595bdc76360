"""Filter a layer into an array."""

from contextlib import closing

import numpy as np

from autotune.arrays import Image
from autotune.streaming.filtered_band import FilteredBand
from autotune.streaming.tiled import TileWork, Workers


def filtered_pixels(band: FilteredBand, threads: int, *, keeps_zeros: bool) -> Image:
    """With `keeps_zeros`, an untagged border of zeros stays zero and does not become NaN."""
    work = band.work()
    tiles, filtered = band.tiles(work, threads), np.empty(band.layer.band.shape, np.float32)
    pieces = Workers(threads).map(TileWork.run, work, tiles, band.readers)
    with band.layer.source.bounded_cache(), closing(pieces):
        for tile, piece in zip(tiles, pieces, strict=True):
            filtered[tile.core] = piece
            if keeps_zeros and band.raster.values.has_found_zero_border:
                filtered[tile.core][band.values.zero_border(*tile.core)] = 0
    return filtered
