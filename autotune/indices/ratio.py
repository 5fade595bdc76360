"""The ratio image, and the form in which the blind indices take their images."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from autotune.core.arrays import Image
from autotune.indices.undefined import UndefinedIndexError

Images: TypeAlias = Image | Sequence[Image]
"""One image, or crops of a scene whose statistics are pooled."""

_LARGEST_RATIO = np.float32(1e12)


def as_crops(images: Images) -> list[Image]:
    crops = [images] if isinstance(images, np.ndarray) else images
    return [np.ascontiguousarray(crop, dtype=np.float32) for crop in crops]


def ratio_image(noisy: Image, filtered: Image) -> Image:
    """noisy / filtered, NaN where either has no data or both are zero.

    A filter that zeroes a pixel gets a huge ratio there rather than a pixel fewer to answer for.
    """
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.minimum(noisy / filtered, _LARGEST_RATIO).astype(np.float32, copy=False)


def ratio_crops(noisy: Sequence[Image], filtered: Images) -> list[Image]:
    """The ratio image of each crop. Leaving valid pixels out is not a way to a better score."""
    ratios = []
    for before, after in zip(noisy, as_crops(filtered), strict=True):
        if np.any(np.isfinite(before) & ~np.isfinite(after)):
            raise UndefinedIndexError("the filtered image has no data where the noisy one has")
        ratios.append(ratio_image(before, after))
    return ratios
