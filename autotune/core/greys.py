"""Turn intensities into greys, on a stretch in dB."""

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image

Grey = NDArray[np.uint8]


def log_limits(smooth: Image) -> tuple[float, float]:
    """The logarithms to show as black and white, given an image with little speckle."""
    positive = smooth[smooth > 0]
    low, high = np.percentile(np.log(positive if positive.size else [1]), [0.5, 99.5]).tolist()
    spare = max(0.3, (2.5 - (high - low)) / 2)
    return low - spare, high + spare


def log_grey(values: Image, limits: tuple[float, float]) -> Grey:
    low, high = limits
    with np.errstate(divide="ignore"):
        scaled = (np.log(values) - np.float32(low)) * np.float32(256 / (high - low))
    return np.fmin(np.fmax(scaled, 0), 255).astype(np.uint8)
