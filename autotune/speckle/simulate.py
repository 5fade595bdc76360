"""Draw speckle from a model."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

from autotune.core.arrays import Doubles, Image
from autotune.speckle.model import SpeckleModel

NORMAL_SCORES = np.linspace(-7.0, 7.0, 2801)
_DENSITY = special.softmax(-0.5 * NORMAL_SCORES**2)
_HERMITE_ORDERS = 8


def draw_speckle(shape: tuple[int, ...], model: SpeckleModel, rng: np.random.Generator) -> Image:
    """Unit-mean Gamma speckle whose logarithm has the model's correlation.

    Gaussian noise is coloured by FFT, then mapped through the Gamma quantile function.
    """
    if not (model.rows or model.cols):
        return rng.gamma(model.looks, 1 / model.looks, shape).astype(np.float32)
    log = np.interp(draw_scores(shape, model, rng), NORMAL_SCORES, log_quantiles(model.looks))
    return np.exp(log).astype(np.float32)


def draw_scores(shape: tuple[int, ...], model: SpeckleModel, rng: np.random.Generator) -> Doubles:
    """The standard Gaussian field that underlies speckle of this model."""
    reach = max(len(model.rows), len(model.cols))
    rows, cols = (fft.next_fast_len(side + 2 * reach + 1, real=True) for side in shape)
    covariance = np.zeros((rows, cols))
    lags = np.arange(-reach, reach + 1)
    covariance[np.ix_(lags, lags)] = _gaussian_correlation(model.correlation(reach), model.looks)
    # An estimated correlation need not be positive definite.
    power = np.maximum(fft.fft2(covariance).real, 0)
    gain = np.sqrt(power / power.mean())[:, : cols // 2 + 1]
    coloured = fft.irfft2(fft.rfft2(rng.standard_normal((rows, cols))) * gain, (rows, cols))
    return coloured[: shape[0], : shape[1]]


@lru_cache(maxsize=16)
def log_quantiles(looks: float) -> Doubles:
    """The logarithm of the speckle value at each of `NORMAL_SCORES`."""
    lower = special.gammaincinv(looks, special.ndtr(NORMAL_SCORES))
    upper = special.gammainccinv(looks, special.ndtr(-NORMAL_SCORES))
    return np.log(np.maximum(np.where(NORMAL_SCORES < 0, lower, upper) / looks, 1e-30))


def hermite_terms(looks: float) -> tuple[NDArray[np.int64], Doubles]:
    """`log_quantiles` less its mean, split into Hermite polynomials: their orders and values."""
    orders = np.arange(1, _HERMITE_ORDERS + 1)
    hermite = special.eval_hermitenorm(orders[:, None], NORMAL_SCORES)
    coefficients = hermite @ (log_quantiles(looks) * _DENSITY) / special.factorial(orders)
    return orders, coefficients[:, None] * hermite


def _gaussian_correlation(wanted: Doubles, looks: float) -> Doubles:
    """The correlation that Gaussian noise needs for the log speckle made from it to have `wanted`.

    By Mehler's formula the map is a power series in the variances of the Hermite terms.
    """
    orders, terms = hermite_terms(looks)
    shares = terms**2 @ _DENSITY
    gaussian = np.linspace(-1, 1, 401)
    return np.interp(wanted, (gaussian[:, None] ** orders) @ (shares / shares.sum()), gaussian)
