"""What the network is shown. Training uses these functions too, so weights depend on them."""

import math

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.kernels.local_mean import cell_sums, enlarge, weighted_blur

GRID = 8
"""The network halves an image three times, so its sides must be multiples of this."""

_CELL = 4
_LEVEL_TAPS = np.array([1, 2, 2, 2, 1], np.float32)
_CONTRAST_LIMITS = (-12.0, 16.0)
# A zero is a dark value that was rounded away. It stands at this share of its cell's mean.
_ZERO_SHARE = np.float32(0.05)
_TINY = 1e-30


def split_level(image: Image, floor: float) -> tuple[Image, Image]:
    """The logarithm of `image` as a smooth level, and the contrast of each pixel against it.

    The network sees only the contrast, so calibration cannot matter. No data has a contrast of
    zero, as has all that lies beyond the edge. `floor` stands in for ground that is all zeros.
    """
    missing = np.isnan(image)
    filled = np.where(missing, np.float32(0), image)
    counts = cell_sums((~missing).astype(np.float32), _CELL)
    means = cell_sums(filled, _CELL) / np.maximum(counts, 1)
    means[means <= 0] = floor
    level = enlarge(weighted_blur(np.log(means), counts, _LEVEL_TAPS), _CELL)
    rows, cols = np.nonzero(filled <= 0)
    filled[rows, cols] = _ZERO_SHARE * means[rows // _CELL, cols // _CELL]
    with np.errstate(divide="ignore"):
        contrast = np.clip(np.log(filled) - level, *_CONTRAST_LIMITS)
    contrast[missing] = 0
    return level, contrast


def conditions(looks: float, lag_one: tuple[float, float], detail: float) -> NDArray[np.float32]:
    """The speckle model and the texture to expect, each scaled to about -1 to 1."""
    rows, cols = (2.4 * correlation - 1 for correlation in lag_one)
    return np.array([math.log(looks) / 1.5 - 1, rows, cols, 2 * detail - 1], np.float32)


def guide_images(
    image: Image, dates: Image | None, share: Image | None, polarisation: Image | None
) -> Image:
    """The contrast of the other dates' mean, how many are in it, and the other polarisation's.

    `share` is the number of dates at each pixel, over the number that the network is told of.
    A guide that is not given is zero throughout.
    """
    channels = np.zeros((3, *image.shape), np.float32)
    for at, guide in ((0, dates), (2, polarisation)):
        if guide is not None:
            channels[at] = split_level(np.where(np.isnan(image), image, guide), _TINY)[1]
    if share is not None:
        channels[1] = np.sqrt(np.clip(share, 0, 1.5)) - 1
    return channels


def guide_conditions(dates: float, *, has_polarisation: bool) -> NDArray[np.float32]:
    """`dates` is the equivalent number of independent dates in the guide, or zero without it."""
    many = math.log(dates) / 2 if dates else 0
    return np.array([many, 1 if dates else -1, 1 if has_polarisation else -1], np.float32)
