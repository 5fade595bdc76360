"""Estimators of a clean wavelet coefficient, from the local variances of signal and noise.

The noise is Gaussian throughout. Each estimator overwrites `band` and returns it.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel

SHAPES = np.linspace(0.4, 2.0, 65)
LAPLACIAN_KURTOSIS = 6
_LOG_PENALTIES = np.linspace(-12.0, 8.0, 2001)


@exact_kernel
def gaussian_estimate(band: Image, signal: Image, noise: Image) -> Image:
    """The linear estimate of least squared error: the tutorial's equation 27."""
    values, signals, noises = band.ravel(), signal.ravel(), noise.ravel()
    for at in range(values.size):
        share = signals[at] / (signals[at] + noises[at])
        values[at] *= share if signals[at] > 0 else np.float32(0)
    return band


@exact_kernel
def laplacian_estimate(band: Image, signal: Image, noise: Image) -> Image:
    """The most probable value of a Laplacian signal: the soft threshold of equation 32."""
    values, signals, noises = band.ravel(), signal.ravel(), noise.ravel()
    for at in range(values.size):
        excess = abs(values[at]) - noises[at] / np.sqrt(np.float32(0.5) * signals[at])
        values[at] = np.copysign(excess, values[at]) if excess > 0 else np.float32(0)
    return band


@exact_kernel
def thresholded(band: Image, limit: np.float32, soft: bool) -> Image:
    """Zero up to `limit`. Beyond it, a `soft` threshold takes `limit` off."""
    values, taken = band.ravel(), limit if soft else np.float32(0)
    for at in range(values.size):
        size = abs(values[at])
        values[at] = np.copysign(size - taken, values[at]) if size > limit else np.float32(0)
    return band


def generalised_estimate(band: Image, signal: Image, noise: Image, kurtosis: Image) -> Image:
    """The most probable value of a generalised Gaussian signal of that kurtosis: equation 31."""
    _look_up(band.ravel(), signal.ravel(), noise.ravel(), kurtosis.ravel(), *_tables())
    return band


def kurtosis_terms(band: Image, signal: Image, noise: Image) -> tuple[Image, Image]:
    """Two terms whose sums have the signal's kurtosis as their ratio.

    The signal's fourth moment is the band's, less what Gaussian noise adds to it. A signal under
    the noise shows no shape, so there the kurtosis tends to a Laplacian's.
    """
    squared = band * band
    fourth = squared * squared - noise * (6 * squared - 3 * noise)
    prior_weight = noise * noise
    return fourth + LAPLACIAN_KURTOSIS * prior_weight, signal * signal + prior_weight


def kurtosis_of(shape: NDArray[np.float64]) -> NDArray[np.float64]:
    return special.gamma(1 / shape) * special.gamma(5 / shape) / special.gamma(3 / shape) ** 2


@cache
def _tables() -> tuple[NDArray[np.float64], NDArray[np.float64], Image]:
    """By shape: the kurtosis, ln(eta x sigma), and the share of a coefficient that is kept.

    That share t minimises penalty x t^shape + (1 - t)^2 / 2. Setting the derivative to zero gives
    the penalty for each t. Below shape 1, t = 0 costs less than any t under `least`.
    """
    kept = np.empty((len(SHAPES), len(_LOG_PENALTIES)), np.float32)
    for row, shape in zip(kept, SHAPES, strict=True):
        least = 2 * (1 - shape) / (2 - shape) if shape < 1 else 0.0
        share = least + (1 - least) * special.expit(np.linspace(14, -14, 2001))
        log_penalty = np.log((1 - share) / shape) + (1 - shape) * np.log(share)
        row[:] = np.interp(_LOG_PENALTIES, log_penalty, share, right=0)
    log_eta = (special.gammaln(3 / SHAPES) - special.gammaln(1 / SHAPES)) / 2
    return kurtosis_of(SHAPES), log_eta, kept


@exact_kernel
def _look_up(
    values: Image,
    signals: Image,
    noises: Image,
    kurtoses: Image,
    kurtosis_by_shape: NDArray[np.float64],
    log_eta: NDArray[np.float64],
    kept: Image,
) -> None:
    first, last = _LOG_PENALTIES[0], _LOG_PENALTIES[-1]
    cells = kept.shape[1] - 1
    for at in range(values.size):
        squared = values[at] * values[at]
        if not (signals[at] > 0 and squared > 0):
            values[at] = 0
            continue
        row = 0
        for jump in (32, 16, 8, 4, 2, 1, 1):
            row += jump if kurtosis_by_shape[row + jump] >= kurtoses[at] else 0
        log_size = log_eta[row] + np.log(squared / signals[at]) / 2
        log_penalty = np.log(noises[at] / squared) + SHAPES[row] * log_size
        place = (log_penalty - first) * (cells / (last - first))
        place = min(place, cells - 1.0) if place > 0 else 0.0
        cell = int(place)
        values[at] *= kept[row, cell] + (place - cell) * (kept[row, cell + 1] - kept[row, cell])
