"""The one-dimensional transforms that are applied to the rows and columns of a block."""

from functools import cache

import numpy as np
import pywt
import scipy

from autotune.core.arrays import Doubles

WAVELETS = ("meyer", "dct", "haar", "db2", "db3", "db4", "bior1.3", "bior1.5")
_UNDECIMATED_LEVELS = 3


@cache
def basis(name: str, size: int) -> Doubles:
    """The analysis matrix of a fully decomposed periodic wavelet, the DCT or "hartley".

    Rows have unit norm, so white noise is equally strong in every coefficient, and the first is
    the mean. A length that cannot be halved any further is finished by the DCT.
    """
    if name == "hartley":
        spectrum = scipy.fft.fft(np.eye(size), norm="ortho")
        return spectrum.real - spectrum.imag
    if name == "dct" or size % 2:
        return scipy.fft.dct(np.eye(size), axis=0, norm="ortho")
    if name == "meyer":
        low, high = _meyer_step(size)
    else:
        low, high = pywt.dwt(np.eye(size), name, mode="periodization", axis=0)
    matrix = np.vstack([basis(name, size // 2) @ low, high])
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def _meyer_step(size: int) -> tuple[Doubles, Doubles]:
    """Meyer's filters from their frequency response: a truncated one is not orthogonal."""
    x = np.clip(6 * np.abs(scipy.fft.fftfreq(size)) - 1, 0, 1)
    ramp = x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
    low = scipy.fft.ifft(np.sqrt(2) * np.cos(np.pi / 2 * ramp)).real
    high = low * (-1.0) ** np.arange(size)
    return scipy.linalg.circulant(low)[::2], scipy.linalg.circulant(high)[1::2]


@cache
def subband_shares(name: str, shape: tuple[int, int, int]) -> Doubles:
    """The share of each frequency's power that falls in each subband of an undecimated transform.

    Indexed (subband, *frequency), the low-pass band first. The shares of a frequency sum to 1.
    """
    taps = np.array(pywt.Wavelet(name).dec_lo)
    remaining, details = np.ones(shape), []
    for level in range(_UNDECIMATED_LEVELS):
        bands = [remaining]
        for frequency in np.meshgrid(*map(scipy.fft.fftfreq, shape), indexing="ij", sparse=True):
            low = np.abs(np.polyval(taps, np.exp(2j * np.pi * 2**level * frequency))) ** 2 / 2
            bands = [band * share for band in bands for share in (low, 1 - low)]
        remaining = bands[0]
        details += [band for band in bands[1:] if band.max() > 1e-9]
    return np.array([remaining, *details])
