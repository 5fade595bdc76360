"""The first two moments of square tiles, which M and calibrated M both rest on."""

import numpy as np

from autotune.core.arrays import Doubles, Image
from autotune.core.compiled import kernel


@kernel
def tile_moments(tiles: Image) -> Doubles:
    """Three rows: the mean, the sample variance and the number of each tile's valid pixels."""
    moments = np.empty((3, len(tiles)))
    for at in range(len(tiles)):
        tile, first = tiles[at].ravel(), 0
        while first < tile.size - 1 and np.isnan(tile[first]):
            first += 1
        # Sums about one of its pixels make the variance of a constant tile exactly zero.
        origin = np.float64(tile[first])
        count = total = squares = 0.0
        for pixel in range(tile.size):
            valid = tile[pixel] == tile[pixel]
            offset = tile[pixel] - origin if valid else 0.0
            count += 1.0 if valid else 0.0
            total += offset
            squares += offset * offset
        moments[0, at] = origin + total / count
        moments[1, at] = (squares - total * total / count) / (count - 1)
        moments[2, at] = count
    return moments
