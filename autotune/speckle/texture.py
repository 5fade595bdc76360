"""Tell how much of the variation in an image's flattest tiles is ground, and not speckle.

Two things give texture away. The logarithm of Gamma speckle has a known negative skew, which any
texture dilutes. And speckle's correlation falls off as a Gaussian does, so lags 1 and 2 foretell
its variance, while texture goes on adding to it. Neither is exact, so their weights were fitted
on simulated textures: fractal, blurred, K, G0, GH and whole landscapes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from autotune.arrays import Image
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import valid_mean
from autotune.speckle.variogram import mixed_variance, typical

# Interpolation, which also correlates speckle, adds looks with unequal weights. That takes skew
# from speckle that is pure: this much, and this much times the square of the correlation.
_SKEW_LOST_ANYWAY, _SKEW_LOST_BY_RESAMPLING = 0.08, 0.7
_MOST_LOOKS_UNRESAMPLED = 1.2
_MOST_SKEW_LOST = 0.9
_SPECKLE_AT_LAG_ONE = 0.9
_MOST_TEXTURE = 1.8
_MOST_EXCESS_ROUGHNESS = 0.05
# Rounding to zero cuts off the tail that makes the skew.
_MOST_ZEROS = 0.004


@dataclass(frozen=True)
class TextureShare:
    """`likely` and `most` are the logarithm of the tiles' variance over the speckle's alone.

    Texture also passes for correlation: 1 - rho is too small by a factor of exp(`smooth`).
    """

    likely: float
    most: float
    smooth: float


def texture_share(log: Image, model: SpeckleModel, excess_roughness: float) -> TextureShare | None:
    """For tiles of log intensity that measure this `model`. None where nothing hints at texture."""
    variance = float(special.polygamma(1, model.looks))
    lost, error = _skew_lost(log, model.looks)
    resampled = max(model.lag_one) ** 2 * (model.looks > _MOST_LOOKS_UNRESAMPLED)
    usual = _SKEW_LOST_ANYWAY + _SKEW_LOST_BY_RESAMPLING * resampled
    is_rough = excess_roughness > _MOST_EXCESS_ROUGHNESS
    if lost < error and not is_rough:
        return None
    by_skew, most_by_skew = (
        -math.log(1 - min(max(x, 0), _MOST_SKEW_LOST)) for x in (lost, lost + error)
    )
    first, second = _first_lags(log)
    by_shape = math.log(variance / _foretold_variance(first, second))
    # Resampled speckle has a pointed correlation too, so the shape counts only beside other signs.
    by_shape = min(max(by_shape, 0), 0.1 + by_skew + 4 * excess_roughness, 1.2)
    most = max(1.25 * most_by_skew, 1.6 * by_shape + 0.4 * by_skew + 2 * excess_roughness)
    if lost < usual + 2 * error and not is_rough:
        return TextureShare(0.0, most, 0.0)
    likely = 0.7 * by_shape + 0.3 * by_skew
    # Smooth texture adds little at lag 1, so that lag tells the correlation of what is left.
    apart = (1 - model.lag_one[0]) * (1 - model.lag_one[1])
    smooth = (math.log(_SPECKLE_AT_LAG_ONE * first / (variance * apart)) + likely) / 2
    smooth = min(max(smooth, 0), likely, 1.5 * by_shape)
    return TextureShare(likely, min(most + 0.1, _MOST_TEXTURE), smooth)


def _skew_lost(log: Image, looks: float) -> tuple[float, float]:
    """The share of the speckle's skewness that the tiles lack, and its standard error."""
    if np.isneginf(log).mean() > _MOST_ZEROS:
        return 0.0, 0.0
    log = np.where(np.isfinite(log), log, np.float32(np.nan))
    centred = log - valid_mean(log, (1, 2))[:, None, None]
    skews = (
        valid_mean(centred**3, (1, 2)) / max(float(valid_mean(centred**2, (0, 1, 2))), 1e-20) ** 1.5
    )
    kept = skews / (special.polygamma(2, looks) / special.polygamma(1, looks) ** 1.5)
    return 1 - float(kept.mean()), float(kept.std(ddof=1)) / math.sqrt(len(kept))


def _first_lags(log: Image) -> tuple[float, float]:
    log = np.where(np.isfinite(log), log, np.float32(np.nan))
    first, second = (max(float(typical(mixed_variance(log, k, k))), 1e-20) for k in (1, 2))
    return first, second


def _foretold_variance(first: float, second: float) -> float:
    """The variance of speckle with a Gaussian correlation that has these first two lags."""
    lag_one = np.linspace(0.95, 0, 200)
    fitted = np.interp(math.sqrt(first / second), (1 - lag_one) / (1 - lag_one**4), lag_one)
    return float(first / (1 - fitted) ** 2)
