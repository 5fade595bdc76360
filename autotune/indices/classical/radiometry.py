"""The indices of table II in Argenti and others (2013) that are moments of intensity."""

import math
from collections.abc import Sequence

import numpy as np

from autotune.core.arrays import Doubles, Image
from autotune.core.options import option
from autotune.indices.ratio import Images, as_crops
from autotune.indices.undefined import UndefinedIndexError


def valid_values(images: Images) -> Doubles:
    """The pixels that are data, of which there must be two."""
    values = np.concatenate([crop[~np.isnan(crop)] for crop in as_crops(images)])
    if values.size < 2:
        raise UndefinedIndexError("fewer than two pixels are valid")
    return values.astype(np.float64)


def enl(patches: Sequence[Image]) -> float:
    """The equivalent number of looks of flat patches, each scaled to its own mean."""
    if not len(patches):
        raise UndefinedIndexError(f"no flat ground was found; name some with {option('roi')}")
    squared = np.mean([coefficient_of_variation(patch) ** 2 for patch in patches])
    if not squared:
        raise UndefinedIndexError("the flat ground is constant, so its ENL is infinite")
    return float(1 / squared)


def ratio_moments(ratios: Images) -> tuple[float, float]:
    """The mean and variance of the ratio image: ideally 1 and 1 / looks."""
    values = valid_values(ratios)
    return float(values.mean()), float(values.var(ddof=1))


def bias_b(noisy: Images, filtered: Images) -> float:
    """The mean of (noisy - filtered) / noisy, where the noisy image is not zero."""
    pairs = zip(as_crops(noisy), as_crops(filtered), strict=True)
    shares = [after / np.where(before > 0, before, np.nan) for before, after in pairs]
    return float(1 - valid_values([share.astype(np.float32) for share in shares]).mean())


def coefficient_of_variation(images: Images) -> float:
    values = valid_values(images)
    if not values.mean() > 0:
        raise UndefinedIndexError("the mean intensity is zero")
    return float(values.std(ddof=1) / values.mean())


def expected_variation(noisy: Images, looks: float) -> float:
    """The coefficient of variation of the scene under the speckle."""
    return math.sqrt(max(coefficient_of_variation(noisy) ** 2 - 1 / looks, 0) / (1 + 1 / looks))
