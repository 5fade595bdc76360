"""Means over square cells, and the gain that gives a smooth image the local mean of a noisy one."""

import numpy as np
import scipy

from autotune.core.arrays import Image

CELL = 8
GAIN_REACH = 5 * CELL
_MEAN_TAPS = np.array([1, 2, 2, 2, 2, 2, 1], np.float32)
_RATIO_LIMITS = (0.25, 4.0)


def mean_gain(noisy: Image, smooth: Image) -> Image:
    """Every cell has the same weight, so that no bright target decides for the ground around it.

    Cells count from the upper left, so tiles agree if they start at multiples of `CELL`.
    """
    rows, cols = noisy.shape
    valid = ~np.isnan(noisy)
    before, after, counts = (
        cell_sums(
            np.pad(np.where(valid, x, np.float32(0)), [(0, -rows % CELL), (0, -cols % CELL)]), CELL
        )
        for x in (noisy, smooth, np.float32(1))
    )
    ratios = np.clip(before / np.maximum(after, np.float32(1e-37)), *_RATIO_LIMITS)
    excess = weighted_blur(
        np.subtract(ratios, 1, dtype=np.float32), counts * (before > 0), _MEAN_TAPS
    )
    return enlarge(1 + excess, CELL)[:rows, :cols]


def cell_sums(image: Image, side: int) -> Image:
    """The sum of each square cell. The image's sides are multiples of `side`."""
    down = sum(image[row::side] for row in range(side))
    return np.asarray(sum(np.asarray(down)[:, col::side] for col in range(side)))


def weighted_blur(values: Image, weights: Image, taps: Image) -> Image:
    """A separable weighted mean, which is zero where nothing in reach has any weight."""
    both = np.stack([values * weights, weights])
    for axis in (1, 2):
        both = scipy.ndimage.correlate1d(both, taps, axis, mode="constant")
    return np.asarray(both[0] / np.maximum(both[1], np.float32(1e-20)))


def enlarge(cells: Image, side: int) -> Image:
    """Pixels interpolated linearly between the centres of cells of this side."""
    offsets = (np.arange(side, dtype=np.float32) + np.float32(0.5)) / side - np.float32(0.5)
    for _ in range(2):
        cells = np.ascontiguousarray(cells.T)
        steps = np.diff(cells, axis=0, prepend=cells[:1], append=cells[-1:])
        larger = np.empty((side * len(cells), cells.shape[1]), np.float32)
        for at, offset in enumerate(offsets):
            larger[at::side] = cells + offset * (steps[:-1] if offset < 0 else steps[1:])
        cells = larger
    return cells
