"""The mean and variation of every window, which the local-statistics filters share.

Sums are built from sums of shorter runs and never by subtracting. So a bright target leaves no
rounding error outside its windows, a pixel's result is the same bit for bit in any tile, and the
cost grows with the logarithm of the window's width.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.kernels.lanes import LANES, load, spread, store, whole_lanes

_Flat = NDArray[np.float32]
_Formula = Callable[[np.float32, np.float32, np.float32, Any], np.float32]

_TOTAL, _SQUARES, _COUNT = range(3)

# A block's buffers together fit the second-level cache.
_BLOCK_ROWS = 32
_BLOCK_COLS = 384


@inlined
def map_windows(image: Image, window: int, formula: _Formula, settings: Any) -> Image:
    """`formula(pixel, mean, variation, settings)` at every pixel. Call it from a kernel.

    The moments are those of the valid pixels of the window, which shrinks at the border. The
    variation is the sample variance over the squared mean. `formula` must be `inlined`, so that
    it vectorises and runs while the sums are still in the cache.
    """
    height, width = image.shape
    block_rows = min(max(_BLOCK_ROWS, window), height)
    block_cols = -(-width // -(-width // _BLOCK_COLS))
    pitch = whole_lanes(block_cols + window - 1)
    capacity = (block_rows + window - 1) * pitch + 2 * LANES
    sums, spare = np.zeros((3, capacity), np.float32), np.zeros((3, capacity), np.float32)
    result = np.empty((height, width), np.float32)
    for top in range(0, height, block_rows):
        rows = min(block_rows, height - top)
        for left in range(0, width, block_cols):
            _sum_windows(image, window, top, left, rows, pitch, sums, spare)
            for row in range(top, top + rows):
                for step in range(np.uint64(min(block_cols, width - left))):
                    at, col = np.uint64((row - top) * pitch) + step, np.uint64(left) + step
                    count, total = sums[_COUNT, at], sums[_TOTAL, at]
                    variation = variation_of(count, total, sums[_SQUARES, at])
                    result[row, col] = formula(image[row, col], total / count, variation, settings)
    return result


@inlined
def variation_of(count: np.float32, total: np.float32, squares: np.float32) -> np.float32:
    """Sample variance over squared mean, from a sample's sums; zero where it is not defined."""
    scatter = count * squares - total * total
    variation = scatter * count / (total * total * (count - np.float32(1)))
    return variation if (variation > 0) & (variation < np.float32(np.inf)) else np.float32(0)


@exact_kernel
def _add_runs(
    runs: _Flat, span: int, values: _Flat, extra: int, stride: int, size: int, longer: _Flat
) -> None:
    """Sums of four `runs` of `span` values each, and of the `extra` values after them."""
    jump = span * stride
    for at in range(0, size, LANES):
        total = spread(0.0)
        if span:
            total = load(runs, at) + load(runs, at + jump)
            total += load(runs, at + 2 * jump) + load(runs, at + 3 * jump)
        if extra > 0:
            total += load(values, at + 4 * jump)
        if extra > 1:
            total += load(values, at + 4 * jump + stride)
        if extra > 2:
            total += load(values, at + 4 * jump + 2 * stride)
        store(longer, at, total)


@exact_kernel
def _sum_runs(
    values: _Flat, window: int, stride: int, size: int, sums: _Flat, spare: Image
) -> None:
    """`size` sums of `window` values `stride` apart, in a pass for each of its base-4 digits."""
    shift = 0
    while window >> shift > 7:
        shift += 2
    runs, span = values, window >> shift >> 2
    while shift >= 0:
        length = window >> shift
        longer = spare[shift // 2 % 2] if shift else sums
        _add_runs(runs, span, values, length % 4, stride, size + (window - length) * stride, longer)
        runs, span, shift = longer, length, shift - 2


@exact_kernel
def _load_block(image: Image, top: int, left: int, rows: int, pitch: int, sums: Image) -> bool:
    """Lay out the values and their squares, with zero for no data, and tell if there was any."""
    first, last = max(left, 0), min(left + pitch, image.shape[1])
    values, squares = sums[_TOTAL], sums[_SQUARES]
    holes = False
    for row in range(rows):
        width = last - first if 0 <= top + row < image.shape[0] else 0
        start = row * pitch + first - left
        for at in range(row * pitch, start):
            values[at] = squares[at] = 0
        for col in range(np.uint64(width)):
            value = image[np.uint64(top + row), np.uint64(first) + col]
            holes |= value != value
            value = value if value == value else np.float32(0)
            values[np.uint64(start) + col] = value
            squares[np.uint64(start) + col] = value * value
        for at in range(np.uint64(start + width), np.uint64((row + 1) * pitch)):
            values[at] = squares[at] = 0
    return holes


@exact_kernel
def _load_validity(image: Image, top: int, left: int, rows: int, pitch: int, valid: _Flat) -> None:
    first, last = max(left, 0), min(left + pitch, image.shape[1])
    for at in range(rows * pitch):
        valid[at] = 0
    for row in range(max(top, 0), min(top + rows, image.shape[0])):
        source, target = image[row, first:last], valid[(row - top) * pitch + first - left :]
        for col in range(last - first):
            target[col] = np.float32(1) if source[col] == source[col] else np.float32(0)


@inlined
def _inside(centre: int, radius: int, length: int) -> np.float32:
    return np.float32(min(centre + radius + 1, length) - max(centre - radius, 0))


@exact_kernel
def _sum_windows(
    image: Image, window: int, top: int, left: int, rows: int, pitch: int, sums: Image, spare: Image
) -> None:
    """Fill `sums` for the block at (`top`, `left`), with its rows `pitch` apart."""
    radius = window // 2
    holes = _load_block(image, top - radius, left - radius, rows + 2 * radius, pitch, sums)
    if holes:
        _load_validity(image, top - radius, left - radius, rows + 2 * radius, pitch, sums[_COUNT])
    else:
        cols_inside = spare[0]
        for col in range(pitch):
            cols_inside[col] = _inside(left + col, radius, image.shape[1])
        for row in range(rows):
            rows_inside, count = _inside(top + row, radius, image.shape[0]), sums[_COUNT]
            for col in range(0, pitch, LANES):
                store(count, row * pitch + col, load(cols_inside, col) * rows_inside)
    for term in range(_COUNT + holes):
        source, target = sums[term], spare[2]
        for stride, size in ((pitch, rows * pitch), (1, rows * pitch - 2 * radius)):
            _sum_runs(source, window, stride, size, target, spare)
            source, target = target, source


@inlined
def _mean(pixel: np.float32, mean: np.float32, variation: np.float32, settings: None) -> np.float32:
    return mean


@inlined
def _variation(
    pixel: np.float32, mean: np.float32, variation: np.float32, settings: None
) -> np.float32:
    return variation


@exact_kernel
def window_means(image: Image, window: int) -> Image:
    return map_windows(image, window, _mean, None)


@exact_kernel
def window_variations(image: Image, window: int) -> Image:
    return map_windows(image, window, _variation, None)
