"""Intensities made safe for ratios and logarithms, and filtering through the logarithm."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.kernels.local_mean import CELL, GAIN_REACH, mean_gain
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene

DeepestFade = Annotated[
    float,
    Rule("Raise pixels to within this many dB of their 3 x 3 mean, or they stay as pits.", 1, 1000),
]

LOG_REACH = GAIN_REACH + 1
# 150 dB either side of the scene's level: products of two intensities stay within float32.
DIMMEST, BRIGHTEST = np.float32(1e-15), np.float32(1e15)


def zero_level(scene: Scene) -> np.float32:
    """What a zero counts as in a ratio: darker than nearly all of the scene."""
    return np.float32(scene.percentile(0.1) / 4)


def positive(image: Image, scene: Scene) -> Image:
    """`image` made safe for ratios and logarithms."""
    return np.clip(np.where(image == 0, zero_level(scene), image), DIMMEST, BRIGHTEST)


def cell_alignment(params: Params) -> int:
    """The alignment of a filter that restores the local mean."""
    return CELL


def homomorphic(
    image: Image, scene: Scene, smooth: Callable[[Image], Image], deepest_fade: float = math.inf
) -> Image:
    """Apply `smooth` to the logarithm, and restore the local mean. That adds `LOG_REACH`.

    The mean of a logarithm is too low. The loss is measured, since a constant for the looks would
    be wrong wherever speckle is left in. Ground that is all zero stays so.
    """
    log, limit = np.log(positive(image, scene)), math.log(BRIGHTEST)
    log = np.maximum(log, window_means(log, 3) - np.float32(deepest_fade * math.log(10) / 10))
    smoothed = np.exp(np.clip(smooth(log), -limit, limit))
    smoothed[window_means(image, 3) == 0] = 0
    return smoothed * mean_gain(image, smoothed)
