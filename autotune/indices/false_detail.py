"""False detail: fine structure that a filter leaves, or draws, on ground that has none."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Doubles, Image, Mask
from autotune.indices.error_db import DB_PER_LOG
from autotune.indices.undefined import UndefinedIndexError

_BLUR = 2.0


def false_detail_db(filtered: Sequence[Image], flat: Sequence[Mask]) -> float:
    """The standard deviation, over `flat` ground, of the image in dB less its Gaussian blur."""
    details = [
        fine_detail_db(image)[ground]
        for image, mask in zip(filtered, flat, strict=True)
        if (ground := mask & (image > 0)).any()
    ]
    if not details:
        raise UndefinedIndexError("no flat ground has a positive value")
    return float(np.concatenate(details).std())


def fine_detail_db(image: Image) -> Doubles:
    """The image in dB less its Gaussian blur, and NaN where it is not positive."""
    valid = image > 0
    decibels = DB_PER_LOG * np.log(np.where(valid, image, 1), dtype=np.float64)
    blurred, weight = (
        ndimage.gaussian_filter(x, _BLUR, mode="constant") for x in (decibels, 1.0 * valid)
    )
    return np.where(valid, decibels - blurred / np.maximum(weight, 1e-9), np.nan)
