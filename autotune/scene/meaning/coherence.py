"""Tell an interferometric coherence from backscatter that also lies between 0 and 1."""

from collections.abc import Sequence

import numpy as np

from autotune.core.arrays import Image
from autotune.io.sampling import extremes
from autotune.speckle.tiles import cut_tiles

_TILE, _FEWEST_TILES = 8, 12
# The least sum of the noise's skew and its log-log slope against the level, in real Sentinel-1
# images other than amplitudes of dark water.
_LEAST_OF_INTENSITY, _LEAST_OF_AMPLITUDE = 1.0, 0.3
_DARK_AMPLITUDE = 0.2
_SMOOTHER = 0.8


def is_coherence(windows: Sequence[Image], beside: Sequence[Sequence[Image]]) -> bool:
    """Speckle grows with the image and is skewed upwards. The noise of a coherence is neither.

    A low coherence is much like an amplitude, but its window leaves it smoother than the speckled
    bands `beside` it.
    """
    low, high = extremes(windows)
    if low < 0 or high > 1.001 or len(tiles := _noisy_tiles(windows)) < _FEWEST_TILES:
        return False
    levels = tiles.mean(axis=(1, 2), dtype=float)
    line, covariance = np.polyfit(np.log(levels), np.log(_steps(tiles)), 1, cov=True)
    slope = line[0] + 2 * np.sqrt(covariance[0, 0])  # on flat ground it is barely known
    residuals = tiles - levels[:, None, None]
    skew = np.median((residuals**3).mean(axis=(1, 2)) / residuals.std(axis=(1, 2)) ** 3)
    if slope + skew < _LEAST_OF_AMPLITUDE and np.median(levels) > _DARK_AMPLITUDE:
        return True
    others = (_roughness(other) for other in map(_noisy_tiles, beside) if len(other))
    is_smoother = _roughness(tiles) < _SMOOTHER * max(others, default=0)
    return bool(slope + skew < _LEAST_OF_INTENSITY and is_smoother)


def _noisy_tiles(windows: Sequence[Image]) -> Image:
    tiles = cut_tiles(windows, _TILE)
    return tiles[_steps(tiles) > 0]


def _steps(tiles: Image) -> Image:
    return np.abs(np.diff(tiles, axis=1)).mean(axis=(1, 2))


def _roughness(tiles: Image) -> float:
    return float(np.median(_steps(tiles) / tiles.std(axis=(1, 2), dtype=float)))
