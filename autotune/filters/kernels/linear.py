"""The linear estimates of Lee and Kuan, from a window's mean and variation."""

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.kernels.moments import map_windows


def mmse(image: Image, window: int, noise: float) -> Image:
    """Kuan's estimate in every window, for speckle of variance `noise`."""
    return linear_filter(image, window, np.float32(noise), np.float32(1 / (1 + noise)))


@inlined
def mmse_estimate(
    pixel: np.float32, mean: np.float32, variation: np.float32, noise: np.float32
) -> np.float32:
    """Kuan's estimate of one pixel."""
    gain = np.float32(1) / (np.float32(1) + noise)
    return _linear_estimate(pixel, mean, variation, (noise, gain))


@inlined
def _linear_estimate(
    pixel: np.float32,
    mean: np.float32,
    variation: np.float32,
    settings: tuple[np.float32, np.float32],
) -> np.float32:
    noise, gain = settings
    speckle_share = noise / variation if variation > noise else np.float32(1)
    # Not mean + weight * (pixel - mean), which rounds a dark pixel away beside a bright target.
    lee_estimate = speckle_share * mean + (np.float32(1) - speckle_share) * pixel
    return gain * lee_estimate + (np.float32(1) - gain) * mean


@exact_kernel
def linear_filter(image: Image, window: int, noise: np.float32, gain: np.float32) -> Image:
    return map_windows(image, window, _linear_estimate, (noise, gain))
