"""Take a noise floor off again after filtering, keeping the mean of the ground beneath it."""

import numpy as np

from autotune.arrays import Image
from autotune.filters.kernels.moments import window_means

_LEVEL_WINDOW, _GAIN_WINDOW = 9, 41
FLOOR_REACH = _LEVEL_WINDOW // 2 + _GAIN_WINDOW // 2
_DARK_UP_TO, _BRIGHT_FROM = 3, 6


def less_floor(noisy: Image, filtered: Image, floor: float) -> Image:
    """Both images have the `floor` in them. The result may be negative, as the input was.

    Water at a sixth of the floor turns a filter's bias of 5 % into 35 %, so on ground within a
    few times the floor the local mean is given back first.
    """
    noisy, filtered = (image / np.float32(floor) for image in (noisy, filtered))
    level = np.fmax(window_means(noisy, _LEVEL_WINDOW), filtered / 4)
    dark = np.clip((_BRIGHT_FROM - level) / (_BRIGHT_FROM - _DARK_UP_TO), 0, 1)
    before, after = (
        window_means(np.multiply(dark, image, dtype=np.float32), _GAIN_WINDOW)
        for image in (noisy, filtered)
    )
    gain = np.divide(before, after, out=np.ones_like(before), where=after > 0)
    return np.asarray((filtered * (1 + dark * (gain - 1)) - 1) * np.float32(floor), np.float32)
