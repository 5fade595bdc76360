"""Separable filters, mirrored at the image's edges.

Every filter here is symmetric, and is given by its taps from the centre outwards.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.kernels.moments import window_means

Taps: TypeAlias = NDArray[np.float32]


def box_mean(image: Image, width: int) -> Image:
    return filter_both(image, np.full(width // 2 + 1, 1 / width, np.float32), 1)


def fill_gaps(image: Image, distance: int) -> Image:
    """No data takes the mean of the narrowest window that has any, as far as `distance`."""
    whole, width = image.copy(), 7
    while width < 3 * distance and (missing := np.isnan(whole)).any():
        np.copyto(whole, window_means(image, width), where=missing)
        width *= 3
    return np.nan_to_num(whole, copy=False)


def filter_both(image: Image, taps: Taps, step: int) -> Image:
    return filter_down(filter_across(image, taps, step), taps, step)


@inlined
def _mirrored(index: int, length: int) -> int:
    period = max(2 * length - 2, 1)
    index %= period
    return min(index, period - index)


@exact_kernel
def _add_pair(total: Image, tap: np.float32, before: Image, after: Image) -> None:
    for col in range(total.size):
        total[col] += tap * (before[col] + after[col])


@exact_kernel
def filter_down(image: Image, taps: Taps, step: int) -> Image:
    """Filter each column, with the taps `step` rows apart."""
    rows = image.shape[0]
    filtered = np.empty_like(image)
    for row in range(rows):
        total, centre = filtered[row], image[row]
        for col in range(total.size):
            total[col] = taps[0] * centre[col]
        for at in range(1, taps.size):
            above, below = _mirrored(row - at * step, rows), _mirrored(row + at * step, rows)
            _add_pair(total, taps[at], image[above], image[below])
    return filtered


@exact_kernel
def filter_across(image: Image, taps: Taps, step: int) -> Image:
    """Filter each row, with the taps `step` columns apart."""
    cols, margin = image.shape[1], (taps.size - 1) * step
    filtered = np.empty_like(image)
    line = np.empty(cols + 2 * margin, np.float32)
    sources = np.empty((2, margin), np.int64)
    for at in range(margin):
        sources[0, at], sources[1, at] = _mirrored(at - margin, cols), _mirrored(cols + at, cols)
    inner = line[margin:]
    for row in range(image.shape[0]):
        total, centre = filtered[row], image[row]
        for at in range(margin):
            line[at], inner[cols + at] = centre[sources[0, at]], centre[sources[1, at]]
        for col in range(cols):
            inner[col] = centre[col]
            total[col] = taps[0] * centre[col]
        for at in range(1, taps.size):
            _add_pair(total, taps[at], line[margin - at * step :], line[margin + at * step :])
    return filtered
