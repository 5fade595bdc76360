"""The variance and correlation of speckle in tiles, from mixed second differences.

Those are x[r, c] - x[r + i, c] - x[r, c + j] + x[r + i, c + j]. For separable speckle their
variance is 4 var(x) (1 - rho_rows(i)) (1 - rho_cols(j)), while slopes and most of an edge cancel.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Doubles, Image
from autotune.speckle.model import LOOKS_RANGE
from autotune.speckle.tiles import valid_mean

_LONGEST_LAG = 13
_CROSS_LAG = 4
_RESAMPLES = 400
_LOOKS = np.geomspace(*LOOKS_RANGE[::-1], 1000)
_AMPLITUDE_VARIANCES = 1 - special.poch(_LOOKS, 0.5) ** 2 / _LOOKS
_LOG_VARIANCES = special.polygamma(1, _LOOKS)

Interval = tuple[float, float]


def bootstrap_draws(tiles: int) -> NDArray[np.int64]:
    """Bootstrap draws of tile numbers, the same each time."""
    return np.random.default_rng(0).integers(tiles, size=(_RESAMPLES, tiles))


def correlation_profile(
    log: Image, amplitude: Image, draws: NDArray[np.int64]
) -> tuple[tuple[float, ...], Interval]:
    """The correlation between rows at each lag until it has died out, and lag 1's interval."""
    lags = range(1, min(_LONGEST_LAG, log.shape[1] // 2 - 1) + 2)
    reach = _reach([float(trimmed_mean(mixed_variance(amplitude, k, _CROSS_LAG))) for k in lags])
    variances = np.array([mixed_variance(log, lag, _CROSS_LAG) for lag in range(1, reach + 3)])
    sill = np.maximum(variances[reach:].mean(axis=0), 1e-30)
    profile = tuple(
        round(float(np.clip(1 - trimmed_mean(variance / sill), 0, 0.99)), 4)
        for variance in variances[:reach]
    )
    low, high = bootstrap_interval(1 - trimmed_mean((variances[0] / sill)[draws]), len(log))
    lag_one = profile[0] if profile else 0.0
    return profile, (min(max(low, 0.0), lag_one), max(min(high, 1.0), lag_one))


def _reach(variogram: list[float]) -> int:
    """The last lag with correlation: speckle's rise stops short, while texture's creeps on."""
    rises = np.diff(variogram) / np.maximum(variogram[1:], 1e-30)
    for lag in range(len(rises) - 1):
        creeping = rises[lag] < 0.08 and rises[lag + 1] > 0.75 * rises[lag]
        if rises[lag] < 0.025 or creeping:
            return lag
    return len(rises) - 1


def mixed_difference(tiles: Image, row_lag: int, col_lag: int) -> Image:
    down = tiles[..., row_lag:, :] - tiles[..., :-row_lag, :]
    return down[..., col_lag:] - down[..., :-col_lag]


def mixed_variance(tiles: Image, row_lag: int, col_lag: int) -> Doubles:
    mixed = mixed_difference(tiles, row_lag, col_lag)
    return np.nan_to_num(valid_mean(mixed * mixed, (1, 2))) / 4


def trimmed_mean(values: Doubles) -> Doubles:
    """The mean along the last axis, less the highest and lowest 15 %."""
    count = values.shape[-1]
    trimmed = int(0.15 * count)
    return np.asarray(np.sort(values)[..., trimmed : count - trimmed].mean(axis=-1))


def bootstrap_interval(resampled: Doubles, tiles: int) -> Interval:
    """Student's interval, since resampling a few tiles understates their spread."""
    half = special.stdtrit(tiles - 1, 0.975) * resampled.std() * math.sqrt(tiles / (tiles - 1))
    return float(resampled.mean() - half), float(resampled.mean() + half)


def looks_from_log(variance: float) -> float:
    """The looks at which the logarithm of Gamma speckle has this variance."""
    return _looks_at(variance, _LOG_VARIANCES)


def looks_from_amplitude(variance: float) -> float:
    """The looks at which the square root of unit-mean Gamma speckle has this variance."""
    return _looks_at(variance, _AMPLITUDE_VARIANCES)


def _looks_at(variance: float, variances: Doubles) -> float:
    place = math.log(max(variance, 1e-30))
    return round(math.exp(np.interp(place, np.log(variances), np.log(_LOOKS))), 4)
