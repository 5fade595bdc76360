"""The error of a filtered image against a known truth, in decibels."""

import math

import numpy as np

from autotune.core.arrays import Image
from autotune.indices.ratio import Images, as_crops
from autotune.indices.undefined import UndefinedIndexError

DB_PER_LOG = 10 / math.log(10)
"""Turns the natural logarithm of an intensity into decibels."""
# A filtered zero is infinitely many decibels off. It counts as this many.
LARGEST_ERROR_DB = 60.0


def difference_db(filtered: Image, truth: Image) -> Image:
    """10 log10(filtered / truth), NaN where either has no data or the truth is zero."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        difference = 10 * np.log10(filtered / np.where(truth > 0, truth, np.float32(np.nan)))
    return np.clip(difference, -LARGEST_ERROR_DB, LARGEST_ERROR_DB)


def error_db(filtered: Images, truth: Images) -> float:
    """The root mean square of `difference_db`."""
    pairs = zip(as_crops(filtered), as_crops(truth), strict=True)
    differences = np.concatenate([difference_db(*pair).ravel() for pair in pairs])
    differences = differences[~np.isnan(differences)]
    if not differences.size:
        raise UndefinedIndexError("the image and its reference share no valid, positive pixel")
    return float(np.sqrt(np.mean(np.square(differences), dtype=np.float64)))
