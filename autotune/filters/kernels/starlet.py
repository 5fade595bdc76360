"""The à trous transform with the cubic B-spline: a band for each level, summing to the image."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.kernels.separable import filter_both
from autotune.filters.parameters import Rule
from autotune.speckle.model import SpeckleModel, log_deviation, variance_gain

Levels = Annotated[int, Rule("Levels of the transform. More smooth flat ground further.", 1, 6)]
Threshold = Annotated[
    float, Rule("Threshold, in standard deviations of the noise. Higher smooths more.", 0, 100)
]

SPLINE = np.array([6 / 16, 4 / 16, 1 / 16], np.float32)


def starlet_bands(image: Image, levels: int) -> Iterator[Image]:
    """The details from fine to coarse, and last what is left."""
    for level in range(levels):
        smooth = filter_both(image, SPLINE, 2**level)
        yield image - smooth
        image = smooth
    yield image


def starlet_reach(levels: int) -> int:
    return int((len(SPLINE) - 1) * (2**levels - 1))


@cache
def starlet_responses(levels: int) -> list[Image]:
    """What each band makes of a single pixel."""
    impulse = np.pad(np.ones((1, 1), np.float32), starlet_reach(levels) + 1)
    return list(starlet_bands(impulse, levels))


def log_noise_in(response: NDArray[np.floating], speckle: SpeckleModel) -> float:
    """The standard deviation of log speckle after a filter."""
    return log_deviation(speckle.looks) * math.sqrt(variance_gain(response, speckle))
