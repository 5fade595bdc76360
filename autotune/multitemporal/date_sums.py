"""The mean of a stack's dates, less transients, as sums from which any date can be taken out."""

from collections.abc import Sequence

import numpy as np
import scipy

from autotune.core.arrays import Image, Mask
from autotune.filters.kernels.patch_means import patch_means
from autotune.multitemporal.transients import TRANSIENT_REACH, RatioLimits, transient_weights

FEATHER_REACH = 32
WEIGHT_REACH = max(FEATHER_REACH, TRANSIENT_REACH)
MOST_IN_MEDIAN = 7
_SHARE_OF_A_POINT = np.float32(0.5)


def median_brightness(dates: Sequence[Image]) -> Image:
    """The median of the dates' patches, or at a permanent point target half its own intensity."""
    patches = _lower_median([np.where(np.isnan(date), date, patch_means(date)) for date in dates])
    return np.maximum(patches, _SHARE_OF_A_POINT * _lower_median(dates))


def _lower_median(images: Sequence[Image]) -> Image:
    """Of those with data, or the darker of the middle two. NaN without any."""
    ordered = [np.fmin(image, np.float32(np.inf)) for image in images]
    for end in range(1, len(ordered)):
        for at in range(end, 0, -1):
            pair = ordered[at - 1], ordered[at]
            ordered[at - 1], ordered[at] = np.minimum(*pair), np.maximum(*pair)
    median = np.where(np.isinf(ordered[0]), np.float32(np.nan), ordered[0])
    for middle in range(1, (len(ordered) + 1) // 2):
        np.copyto(median, ordered[middle], where=np.isfinite(ordered[2 * middle]))
    return median


def weighted_date(
    date: Image, median: Image, limits: RatioLimits, full_weight: float
) -> tuple[Image, Image]:
    """A date's share of the sum of the dates, and of the sum of their weights.

    Its weight falls to zero where it is far brighter than `median`, and towards the edge of its
    footprint if other dates go on. A pixel's weight depends on those within `WEIGHT_REACH`.
    """
    missing = np.isnan(date)
    peaks = np.fmax(patch_means(date), date * np.float32(limits.patch / limits.pixel))
    weights = transient_weights(peaks, median, limits.patch)
    weights *= np.float32(full_weight)
    if missing.any():
        weights *= _feathered(~missing, ~(missing & np.isnan(median)))
        date = np.where(missing, np.float32(0), date)
    return weights * date, weights


def coverage(valid: Mask) -> Image:
    """The share of the pixels within `FEATHER_REACH` that are valid."""
    side = 2 * FEATHER_REACH + 1
    return scipy.ndimage.uniform_filter(valid.astype(np.float32), side, mode="constant")


def _feathered(footprint: Mask, any_date: Mask) -> Image:
    if np.array_equal(footprint, any_date):
        return footprint.astype(np.float32)
    share = 2 * coverage(footprint) / np.maximum(coverage(any_date), np.float32(1e-6)) - 1
    return np.asarray(np.clip(share, 0, 1) * footprint, np.float32)
