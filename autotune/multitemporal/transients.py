"""Tell where one image has something that another lacks, such as a ship or a flood."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.speckle.model import SpeckleModel

PASSING_REACH = 2
_FALSE_ALARMS = 0.003
# However many the looks, ground changes by this much and is still the same ground.
_LEAST_RATIO = 2.0
_FADES_OVER = np.float32(1.6)


def not_brighter(patches: Image, usual: Image, limit: float) -> Image:
    """One, fading to zero at and beside the `patches` that are over `limit` times the `usual`."""
    return _not_brighter(patches, np.ascontiguousarray(usual), np.float32(limit))


@exact_kernel
def _not_brighter(patches: Image, usual: Image, limit: np.float32) -> Image:
    rows, cols = patches.shape
    weights, highest = np.empty_like(patches), np.empty(cols + 2, np.float32)
    end, inner = _FADES_OVER * limit, highest[1:]
    for row in range(rows):
        highest[:] = limit
        for source in range(max(row - 1, 0), min(row + 2, rows)):
            own, theirs = patches[source], usual[source]
            for col in range(cols):
                excess = own[col] / theirs[col]
                inner[col] = excess if excess > inner[col] else inner[col]
        line = weights[row]
        for col in range(cols):
            excess = min(max(highest[col], highest[col + 1], highest[col + 2]), end)
            line[col] = (end - excess) / (end - limit)
    return weights


class Limits(NamedTuple):
    """How many times brighter than another image's patch a `patch`, and one `pixel`, may be."""

    patch: float
    pixel: float


@lru_cache(maxsize=64)
def chance_limits(speckle: SpeckleModel, above: float, below: float) -> Limits:
    """The ratios that speckle seldom passes, between means of so many images."""
    of_pixel = 2 * speckle.looks
    of_patch = of_pixel * speckle.samples_in(3, 3)
    patch = special.fdtri(of_patch * above, of_patch * below, 1 - _FALSE_ALARMS)
    pixel = special.fdtri(of_pixel * above, of_patch * below, 1 - _FALSE_ALARMS / 3)
    return Limits(max(float(patch), _LEAST_RATIO), max(float(pixel), 2 * _LEAST_RATIO))
