"""Quegan's multi-temporal filter: a date's local mean, times the dates' mean ratio to theirs."""

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.filters.kernels.local_mean import mean_gain
from autotune.multitemporal.date_sums import coverage

_LEAST_WEIGHT = 0.01


def weighted_ratio(noisy: Image, local_mean: Image) -> tuple[Image, Image]:
    """A date's share of the mean ratio, and its weight, which fades at its footprint's edge."""
    valid = (local_mean > 0) & ~np.isnan(noisy)
    weights = np.maximum(2 * coverage(valid) - 1, np.float32(_LEAST_WEIGHT))
    weights *= valid & ~_is_kept(noisy, local_mean)
    return np.divide(weights * noisy, local_mean, out=np.zeros_like(noisy), where=valid), weights


def by_mean_ratio(noisy: Image, local_mean: Image, mean_ratio: Image) -> Image:
    """The ratios of an adaptive filter do not average to 1, so the date's mean is given back."""
    kept = _is_kept(noisy, local_mean)
    filtered = np.where(kept, noisy, local_mean * mean_ratio)
    return np.where(kept, noisy, filtered * mean_gain(noisy, filtered))


def _is_kept(noisy: Image, local_mean: Image) -> Mask:
    """A point target that the filter left as it was has no local mean, and so no ratio."""
    return np.asarray(local_mean == noisy)
