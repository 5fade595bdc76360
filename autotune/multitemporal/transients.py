"""Detect transients: what one image has and another lacks, such as a ship or a flood."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.speckle.model import SpeckleModel

TRANSIENT_REACH = 2
_FALSE_ALARMS = 0.003
# However many the looks, ground changes by this much and is still the same ground.
_LEAST_RATIO = 2.0
_FADES_OVER = np.float32(1.6)


def transient_weights(patches: Image, reference: Image, limit: float) -> Image:
    """A weight of 1, fading to 0 at and beside `patches` over `limit` times the `reference`."""
    return _transient_weights(patches, np.ascontiguousarray(reference), np.float32(limit))


@exact_kernel
def _transient_weights(patches: Image, reference: Image, limit: np.float32) -> Image:
    rows, cols = patches.shape
    weights, highest = np.empty_like(patches), np.empty(cols + 2, np.float32)
    end, inner = _FADES_OVER * limit, highest[1:]
    for row in range(rows):
        highest[:] = limit
        for source in range(max(row - 1, 0), min(row + 2, rows)):
            patch_row, reference_row = patches[source], reference[source]
            for col in range(cols):
                excess = patch_row[col] / reference_row[col]
                inner[col] = excess if excess > inner[col] else inner[col]
        line = weights[row]
        for col in range(cols):
            excess = min(max(highest[col], highest[col + 1], highest[col + 2]), end)
            line[col] = (end - excess) / (end - limit)
    return weights


class RatioLimits(NamedTuple):
    """How many times brighter than another image's patch a `patch`, and one `pixel`, may be."""

    patch: float
    pixel: float


@lru_cache(maxsize=64)
def false_alarm_limits(speckle: SpeckleModel, above: float, below: float) -> RatioLimits:
    """The ratios that speckle seldom exceeds, of a mean of `above` images to one of `below`."""
    of_pixel = 2 * speckle.looks
    of_patch = of_pixel * speckle.samples_in(3, 3)
    patch = special.fdtri(of_patch * above, of_patch * below, 1 - _FALSE_ALARMS)
    pixel = special.fdtri(of_pixel * above, of_patch * below, 1 - _FALSE_ALARMS / 3)
    return RatioLimits(max(float(patch), _LEAST_RATIO), max(float(pixel), 2 * _LEAST_RATIO))
