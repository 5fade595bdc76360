"""Filter correlated speckle as interleaved sub-images, in each of which it is nearly white."""

from collections.abc import Callable

import numpy as np
import scipy

from autotune.core.arrays import Image


def filter_decimated(image: Image, step: int, despeckle: Callable[[Image], Image]) -> Image:
    """Filter each of the step x step sub-images, interleave them, and blend away their grid."""
    interleaved = np.empty_like(image)
    for row in range(min(step, image.shape[0])):
        for col in range(min(step, image.shape[1])):
            part = np.ascontiguousarray(image[row::step, col::step])
            interleaved[row::step, col::step] = part if np.isnan(part).all() else despeckle(part)
    valid = ~np.isnan(image)
    weight = _blend(valid.astype(np.float32), step)
    blended = _blend(np.where(valid, interleaved, np.float32(0)), step)
    return np.divide(blended, weight, out=blended, where=valid)


def blend_halo(step: int) -> int:
    return step // 2


def _blend(image: Image, step: int) -> Image:
    """The narrowest centred mean that gives every sub-image the same weight."""
    taps = np.ones(step) if step % 2 else np.convolve(np.ones(step), [0.5, 0.5])
    for axis in (0, 1):
        image = scipy.ndimage.correlate1d(image, taps / step, axis, mode="constant")
    return image
