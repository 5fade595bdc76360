"""The shape of the noise on an image's flattest ground, whatever its values mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autotune.speckle.tiles import cut_tiles

_TILE = 24
_BLOCK = 6
_FEWEST_TILES = 2
_ENOUGH_TILES = 56
_MOST_CANDIDATES = 1500
_MOST_HOLES = 0.02
_LONGEST_LAG = 4
_SETTLED = 1.1

_Tiles = NDArray[np.floating]


@dataclass(frozen=True)
class NoiseShape:
    """Cumulants of the noise. `third_error` is the standard error of `third`.

    `texture` is the share of the variance that is gained between the lag at which the noise has
    lost its correlation and a few pixels further: near 0 on flat ground.
    """

    variance: float
    third: float
    third_error: float
    texture: float
    is_white: bool


def noise_shape(windows: Sequence[_Tiles]) -> NoiseShape | None:
    """The additive noise of these windows, or None when too few tiles are valid and varying."""
    tiles = _flattest(cut_tiles(windows, _TILE))
    if len(tiles) < _FEWEST_TILES:
        return None
    (row_lag, row_texture), (col_lag, col_texture) = map(_lag, (tiles, tiles.swapaxes(1, 2)))
    rows, cols = _TILE - 2 * row_lag, _TILE - 2 * col_lag
    nine = [
        tiles[:, top : top + rows, left : left + cols]
        for top in (0, row_lag, 2 * row_lag)
        for left in (0, col_lag, 2 * col_lag)
    ]
    # A pixel less the mean of eight independent neighbours: slopes and smooth texture cancel.
    residual = (9 * nine[4] - sum(nine)) / 8
    squares = residual * residual
    variances = squares.mean(axis=(1, 2)) / (1 + 1 / 8)
    thirds = (squares * residual).mean(axis=(1, 2)) / (1 - 1 / 64)
    usual = variances <= 1.5 * np.median(variances)
    variance = float(variances[usual].mean())
    if not 0 < variance < math.inf:
        return None
    # A tile that is rough by chance is also more skewed, which is no error in their ratio.
    third = float(thirds[usual].mean())
    scatter = float((thirds - 2 * third * variances / variance)[usual].std())
    if_gaussian = math.sqrt(6 * variance**3 * math.sqrt(row_lag * col_lag) / (rows * cols))
    error = max(scatter, if_gaussian) / math.sqrt(usual.sum())
    return NoiseShape(
        variance, third, error, (row_texture + col_texture) / 2, row_lag == col_lag == 1
    )


def _flattest(tiles: _Tiles) -> _Tiles:
    tiles = tiles[:: 1 + len(tiles) // _MOST_CANDIDATES]
    tiles = tiles[(tiles != np.roll(tiles, tiles.shape[2] // 2, axis=2)).mean(axis=(1, 2)) > 0.5]
    holes = np.isnan(tiles).mean(axis=(1, 2))
    # The cube of an intensity can leave the range of float32.
    tiles, holed = tiles[holes <= _MOST_HOLES].astype(float), holes[holes <= _MOST_HOLES] > 0
    means = np.nanmean(tiles[holed], axis=(1, 2), keepdims=True)
    tiles[holed] = np.where(np.isnan(tiles[holed]), means, tiles[holed])
    side = _TILE // _BLOCK
    blocks = tiles.reshape(-1, side, _BLOCK, side, _BLOCK).sum(axis=2).sum(axis=3)
    count = max(len(tiles) // 5, min(_ENOUGH_TILES, len(tiles) * 2 // 3 + 2))
    return tiles[np.argsort(blocks.var(axis=(1, 2)), kind="stable")[:count]]


def _lag(tiles: _Tiles) -> tuple[int, float]:
    """The distance between rows at which the noise is independent, and the texture beyond it."""
    variogram = [
        float(np.square(tiles[:, lag:] - tiles[:, :-lag]).mean())
        for lag in range(1, _LONGEST_LAG + 4)
    ]
    lag = next(
        (lag for lag in range(1, _LONGEST_LAG) if variogram[lag] <= _SETTLED * variogram[lag - 1]),
        _LONGEST_LAG,
    )
    return lag, 1 - variogram[lag - 1] / max(variogram[lag + 2], 1e-300)
