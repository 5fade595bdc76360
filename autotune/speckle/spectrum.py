"""The spectrum of complex speckle down its columns: where its centre lies, and its shape."""

from typing import TypeAlias

import numpy as np
import scipy
from numpy.typing import NDArray

from autotune.core.arrays import Doubles

Samples: TypeAlias = NDArray[np.complex64]

TAP_REACH = 12
_ROWS_FOR_CENTRE = 4.0
_LAGS = 32
_FREQUENCIES = 128
_EDGE_WIDTH = 6
_EDGE_FALL = 4.0
_WEAKEST_SHARE = 0.01


def to_baseband(speckle: Samples) -> Samples:
    """For each row, the factor that moves the spectrum's centre to zero.

    The centre (in azimuth, the Doppler centroid) is the phase of the product of adjacent rows.
    It is followed row by row, so a TOPS ramp and its jumps between bursts need no metadata.
    """
    products = np.sum(speckle[1:] * speckle[:-1].conj(), axis=1, dtype=np.complex128)
    centres = np.angle(scipy.ndimage.gaussian_filter1d(products, _ROWS_FOR_CENTRE, mode="constant"))
    return np.exp(-1j * np.cumsum([0, *centres])).astype(np.complex64)


def power_spectrum(speckle: Samples) -> Doubles:
    """Smoothed by a window on the lags, in the order of the FFT, with a peak of 1."""
    padded = scipy.fft.fft(speckle, scipy.fft.next_fast_len(len(speckle) + _LAGS), axis=0)
    covariance = scipy.fft.ifft(np.sum(padded.real**2 + padded.imag**2, axis=1, dtype=float))
    tapered = covariance[:_LAGS] * np.cos(np.pi / 2 * np.arange(_LAGS) / _LAGS) ** 2
    power = scipy.fft.hfft(tapered, _FREQUENCIES)
    return np.asarray(power / power.max())


def band_edge(power: Doubles) -> float:
    """The power just inside the steep fall that ends the band of an oversampled image.

    Without one, the band fills the axis, and only what is 20 dB down is left weak.
    """
    power = np.maximum(power, _WEAKEST_SHARE)
    falls = [power / np.roll(power, side * _EDGE_WIDTH) for side in (1, -1)]
    tops = [power[fall.argmax()] for fall in falls if fall.max() > _EDGE_FALL]
    return float(min(tops, default=_WEAKEST_SHARE))


def flattening_taps(power: Doubles) -> Samples:
    """A short filter that flattens the band. Beyond the band its gain stays that of the edge."""
    response = scipy.fft.ifft(np.maximum(power, band_edge(power)) ** -0.5)
    lags = np.arange(-TAP_REACH, TAP_REACH + 1)
    taper = np.cos(np.pi / 2 * (lags / (TAP_REACH + 1)) ** 2)
    return np.asarray(response[lags] * taper, np.complex64)
