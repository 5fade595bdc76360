"""Means over complete windows, for the indices that compare neighbourhoods."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from autotune.core.arrays import Image


def amplitude_of(image: Image) -> NDArray[np.float64]:
    return np.sqrt(image, dtype=np.float64)


def window_mean(values: NDArray[np.float64], window: int) -> NDArray[np.float64]:
    """NaN where the window holds a NaN or overhangs the image."""
    taps = np.full(window, 1 / window)
    for axis in (0, 1):
        values = ndimage.correlate1d(values, taps, axis, mode="constant", cval=np.nan)
    return values
