"""Find the flattest 32 x 32 tiles of an image.

Flatness is judged on 8 x 8 block means alone. Choosing tiles by their ENL would favour those
whose speckle happens to be weak, and read the looks too high.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from autotune.core.arrays import Doubles, Image, Mask
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import block_means

TILE = 32
BLOCK = 8
_SPAN = TILE // BLOCK


def varies(image: Image) -> Mask:
    """Whether each pixel is positive and unlike one far enough off not to be a resampled copy."""
    return np.asarray((image != np.roll(image, -BLOCK, axis=0)) & (image > 0))


def roughness_map(image: Image) -> tuple[Doubles, Doubles]:
    """For the tile that starts at each block: its roughness, and the share of it that varies.

    Roughness is the variance of the logarithms of the block means. Saturated, filled and
    undeclared no-data areas repeat one value, so they do not vary and hold no speckle.
    """
    if min(image.shape) < TILE:
        return np.empty((0, 0)), np.empty((0, 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(block_means(image, BLOCK))
        roughness = sliding_window_view(logs, (_SPAN, _SPAN)).var(axis=(2, 3), ddof=1)
    share = sliding_window_view(block_means(varies(image), BLOCK), (_SPAN, _SPAN)).mean(axis=(2, 3))
    return np.where(np.isfinite(roughness), roughness, np.inf), share


def expected_roughness(model: SpeckleModel) -> float:
    """The roughness of pure speckle."""
    return float(special.polygamma(1, model.looks * model.samples_in(BLOCK, BLOCK)))


@dataclass(frozen=True)
class Tiles:
    """Disjoint tiles that hold speckle, from the flattest up. `places` are (row, col)."""

    pixels: list[Image]
    roughness: Doubles
    places: Doubles

    def among(self, chosen: Mask) -> "Tiles":
        pixels = [tile for tile, kept in zip(self.pixels, chosen, strict=True) if kept]
        return Tiles(pixels, self.roughness[chosen], self.places[chosen])


def flattest_tiles(windows: Sequence[Image], corners: Sequence[tuple[int, int]]) -> Tiles:
    maps = [roughness_map(window) for window in windows]
    shares = np.concatenate([share[np.isfinite(rough)] for rough, share in maps] or [np.empty(0)])
    # Dark, coarsely quantised ground varies less, and serves only where there is little else.
    enough = 0.1 * np.sum(shares >= 0.3)
    least_share = next(least for least in (0.9, 0.6, 0.3) if np.sum(shares >= least) >= enough)
    minima = []
    for window, corner, (roughness, share) in zip(windows, corners, maps, strict=True):
        roughness = np.where(share >= least_share, roughness, np.inf)
        for row, col in _disjoint_minima(roughness):
            tile = window[row * BLOCK : row * BLOCK + TILE, col * BLOCK : col * BLOCK + TILE]
            minima.append((roughness[row, col], tile, np.add(corner, (row * BLOCK, col * BLOCK))))
    minima.sort(key=lambda entry: entry[0])
    values, tiles, places = ([entry[at] for entry in minima] for at in range(3))
    return Tiles(tiles, np.array(values), np.array(places, float))


def _disjoint_minima(roughness: Doubles) -> list[tuple[int, int]]:
    free = np.isfinite(roughness)
    order = np.argsort(roughness, axis=None, kind="stable")[: np.count_nonzero(free)]
    taken = []
    for at in order.tolist():
        row, col = divmod(at, roughness.shape[1])
        if free[row, col]:
            taken.append((row, col))
            free[max(row - _SPAN + 1, 0) : row + _SPAN, max(col - _SPAN + 1, 0) : col + _SPAN] = 0
    if len(taken) == 1:
        # In a small image, a tile in the middle leaves no room for another.
        grid = _SPAN * np.argwhere(np.isfinite(roughness[::_SPAN, ::_SPAN]))
        return [(row, col) for row, col in grid.tolist()] or taken
    return taken
