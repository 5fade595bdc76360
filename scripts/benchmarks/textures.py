"""Ground with no flat part, and speckle as sensors and resampling make it."""

import numpy as np
from scipy import fft, ndimage

from autotune.core.arrays import Image

KINDS = ("fractal", "blurred", "relief")


def textured_ground(kind: str, size: int, strength_db: float, rng: np.random.Generator) -> Image:
    white = rng.standard_normal((size, size))
    if kind == "blurred":
        field = ndimage.gaussian_filter(white, rng.uniform(0.8, 2.5), mode="wrap")
    else:
        squared = fft.fftfreq(size)[:, None] ** 2 + fft.fftfreq(size) ** 2 + size**-2.0
        slope = rng.uniform(1.2, 2.2) if kind == "fractal" else rng.uniform(3.2, 3.8)
        field = fft.ifft2(fft.fft2(white) * squared ** (-slope / 4)).real
        field = ndimage.gaussian_filter(field, 0.7, mode="wrap")
    if kind == "relief":
        field = np.gradient(np.abs(field - field.mean()), axis=1)
    return (10 ** (strength_db / 10 * (field - field.mean()) / field.std())).astype(np.float32)


def hamming_window(places: np.ndarray, constant: float) -> np.ndarray:
    """The band runs from -0.5 to 0.5."""
    return (constant + (1 - constant) * np.cos(2 * np.pi * places)) * (np.abs(places) <= 0.5)


def hamming_speckle(
    size: int, band: tuple[float, float], looks: int, rng: np.random.Generator
) -> Image:
    """Speckle that fills a share of each axis's spectrum, under a Hamming window of 0.75."""
    rows, cols = (hamming_window(fft.fftfreq(size) / share, 0.75) for share in band)
    white = rng.standard_normal((looks, size, 2 * size)).view(complex)
    intensity = np.sum(np.abs(fft.ifft2(white * np.outer(rows, cols))) ** 2, axis=0)
    return (intensity / intensity.mean()).astype(np.float32)


def resampled_speckle(size: int, rng: np.random.Generator) -> Image:
    """Three looks, turned and enlarged by linear interpolation as geocoding does."""
    turned = ndimage.rotate(hamming_speckle(size, (0.8, 0.8), 3, rng), 12, order=1, reshape=False)
    larger = ndimage.zoom(turned, 1.4, order=1)
    start = (len(larger) - size) // 2
    return larger[start : start + size, start : start + size]
