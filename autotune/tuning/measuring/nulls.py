"""Oversampled speckle of few looks, whose deep and narrow nulls the speckle model leaves out."""

import numpy as np
from scipy import fft, special

from autotune.core.arrays import Image
from autotune.speckle.model import SpeckleModel

# From pixel to pixel the amplitude changes by less than this share of what the logarithm does.
# It is 0.6 for one look at a lag 1 of 0.7, and over 0.8 at the usual sampling or at four looks.
_SMOOTH_AMPLITUDE = 0.72
# The intensity's correlation is about the amplitude's to this power, and the field's is its root.
_FIELD_POWER = 0.9 / 2


def has_nulls(in_log: SpeckleModel, in_amplitude: SpeckleModel) -> bool:
    """Whether nulls make the logarithm of this speckle far rougher than its amplitude."""
    axes = zip(in_log.lag_one, in_amplitude.lag_one, strict=True)
    return any(1 - amplitude < _SMOOTH_AMPLITUDE * (1 - log) for log, amplitude in axes)


def draw_with_nulls(
    shape: tuple[int, ...], in_amplitude: SpeckleModel, rng: np.random.Generator
) -> Image:
    """Unit-mean Gamma speckle, made as a radar makes it: the power of smooth Gaussian fields."""
    looks = in_amplitude.looks
    count = max(round(2 * looks), 2)
    gain = np.outer(*map(_gain, in_amplitude.lag_one, shape))
    fields = fft.ifft2(fft.fft2(rng.standard_normal((count, *shape))) * gain).real
    ranks = special.chdtr(count, np.sum(fields**2, axis=0))
    return np.asarray(special.gammaincinv(looks, ranks.clip(1e-12, 1 - 1e-12)) / looks, np.float32)


def _gain(lag_one: float, length: int) -> np.ndarray:
    lags = fft.fftfreq(length, 1 / length)
    return np.sqrt(np.maximum(fft.fft(lag_one ** (_FIELD_POWER * lags**2)).real, 0))
