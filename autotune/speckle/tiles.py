"""Square tiles and blocks of an image, and statistics that skip NaN."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image


def cut_tiles(images: Sequence[NDArray[Any]], side: int) -> NDArray[Any]:
    """The whole tiles of every image, from the top left, stacked as (tile, row, col)."""
    stacks = []
    for image in images:
        rows, cols = image.shape[0] // side, image.shape[1] // side
        grid = image[: rows * side, : cols * side].reshape(rows, side, cols, side)
        stacks.append(grid.swapaxes(1, 2).reshape(rows * cols, side, side))
    return np.concatenate(stacks or [np.empty((0, side, side), np.float32)])


def valid_mean(values: NDArray[Any], axis: int | tuple[int, ...]) -> Doubles:
    """The mean of what is not NaN, in float64. Unlike `np.nanmean`, silent where all is NaN."""
    valid = ~np.isnan(values)
    if values.size and valid.all():
        return np.asarray(values.mean(axis, dtype=np.float64))
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(valid, values, 0).sum(axis, np.float64) / valid.sum(axis))


def block_means(images: NDArray[Any], side: int) -> Doubles:
    """The `valid_mean` of each whole block of the last two axes."""
    rows, cols = (length // side for length in images.shape[-2:])
    whole = images[..., : rows * side, : cols * side]
    return valid_mean(whole.reshape(*images.shape[:-2], rows, side, cols, side), (-3, -1))


def unit_mean(tiles: Image) -> Doubles:
    return tiles / valid_mean(tiles, (1, 2))[:, None, None]


def log_of_positive(values: Image) -> Image:
    """NaN where a value has no logarithm."""
    return np.log(np.where(values > 0, values, np.float32(np.nan)))
