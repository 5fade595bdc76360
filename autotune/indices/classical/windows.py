"""Means over complete windows, for the indices that compare neighbourhoods."""

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Doubles, Image


def amplitude_of(image: Image) -> Doubles:
    return np.sqrt(image, dtype=np.float64)


def window_mean(values: Doubles, window: int) -> Doubles:
    """NaN where the window holds a NaN or overhangs the image."""
    taps = np.full(window, 1 / window)
    for axis in (0, 1):
        values = ndimage.correlate1d(values, taps, axis, mode="constant", cval=np.nan)
    return values
