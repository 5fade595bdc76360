"""Complex images, as a sensor would focus them."""

import numpy as np


def scatterers(shape, seed=0):
    pairs = np.random.default_rng(seed).standard_normal((shape[0], 2 * shape[1]), np.float32)
    return pairs.view(np.complex64) / np.float32(2**0.5)


def hamming(size, band, constant):
    place = np.fft.fftfreq(size) / band
    return (constant + (1 - constant) * np.cos(2 * np.pi * place)) * (np.abs(place) <= 0.5)


def focused(shape, *, band=1.0, constant=0.75, ramp=0.0, centre=0.0, seed=0, of=None):
    """The spectrum's centre is `centre` radians at the first row, and moves by `ramp` a row."""
    window = np.outer(*(hamming(size, band, constant) for size in shape))
    ground = scatterers(shape, seed) if of is None else of
    samples = np.fft.ifft2(np.fft.fft2(ground) * window / np.sqrt(np.mean(window**2)))
    rows = np.arange(shape[0])[:, None]
    return (samples * np.exp(1j * (centre * rows + ramp * rows**2 / 2))).astype(np.complex64)


def lag_one(intensity):
    """Between rows, and between columns."""
    return [np.corrcoef(x[1:].ravel(), x[:-1].ravel())[0, 1] for x in (intensity, intensity.T)]
