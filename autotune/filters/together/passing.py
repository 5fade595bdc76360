"""Tell where one image has something that another lacks, such as a ship or a flood."""

from functools import lru_cache

import numpy as np
from scipy import special

from autotune.arrays import Image
from autotune.compiled import exact_kernel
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


@lru_cache(maxsize=64)
def chance_ratio(speckle: SpeckleModel, above: float, below: float) -> float:
    """The ratio of patches that speckle seldom passes, between means of so many images."""
    freedom = 2 * speckle.looks * speckle.samples_in(3, 3)
    by_chance = special.fdtri(freedom * above, freedom * below, 1 - _FALSE_ALARMS)
    return max(float(by_chance), _LEAST_RATIO)
