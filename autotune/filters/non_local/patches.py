"""What the filters that compare patches share: complete patches, and sums over them."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.kernels.lanes import LANES, Floats, load, store, whole_lanes
from autotune.filters.parameters import Rule

Patch = Annotated[
    int, Rule("Full width of the patches compared. Wider is more selective.", 1, 31, odd=True)
]
Search = Annotated[
    int, Rule("Full width of the area searched. Wider smooths more, and costs.", 3, 61, odd=True)
]
MeanRatio = Annotated[
    float, Rule("Least ratio of the means of two patches. Lower smooths more.", 0.01, 0.999)
]

# Lanes run past the end of a row, so a padded plane has this many spare columns on its right.
SPARE_COLUMNS = 2 * LANES
SUM_SLACK = 8 * LANES


def padded(image: Image, margin: int, value: float | np.float32 = 0) -> Image:
    """`image` inside a margin of `value`, which is at least `SPARE_COLUMNS` wider on the right."""
    rows, cols = image.shape
    width = cols + 2 * margin + SPARE_COLUMNS
    width += -width % LANES
    plane = np.full((rows + 2 * margin, width), value, np.float32)
    plane[margin : margin + rows, margin : margin + cols] = image
    return plane


def mirror_padded(image: Image, margin: int, reach: int) -> Image:
    """`image` padded, with its data mirrored `reach` pixels into borders and gaps, and 1 beyond.

    A mirror keeps the mean and the law of the speckle. It moves a pixel by less than 2 `reach`.
    """
    plane = padded(image, margin, np.nan)
    rows, cols = plane.shape
    _mirror_into_gaps(plane.ravel(), rows, cols, cols, 1, reach)
    _mirror_into_gaps(plane.ravel(), cols, 1, rows, cols, reach)
    np.copyto(plane, 1, where=np.isnan(plane))
    return plane


def box_sums(image: Image, side: int) -> Image:
    """The sum over the square around each pixel, with zeros outside the image.

    An even square has its extra row and column before the pixel.
    """
    rows, cols = image.shape
    plane = padded(image, side // 2)
    stride = plane.shape[1]
    sums = np.concatenate([plane.ravel(), np.zeros(SUM_SLACK, np.float32)])
    for gap in (stride, 1):
        sum_shifted(sums, sums, rows * stride, gap, side)
    return sums[: plane.size].reshape(plane.shape)[:rows, :cols]


@exact_kernel
def sum_shifted(values: Floats, sums: Floats, length: int, gap: int, count: int) -> None:
    """Set `length` of `sums`, which may be `values`, to sums of `count` values `gap` apart.

    Every sum is taken afresh and in one order, so a bright pixel leaves no trace in other sums and
    tiles agree to the bit. Both arrays must be `SUM_SLACK` longer than that needs.
    """
    for start in range(0, whole_lanes(length), 4 * LANES):
        a, b = load(values, start), load(values, start + LANES)
        c, d = load(values, start + 2 * LANES), load(values, start + 3 * LANES)
        at = start
        for _ in range(count - 1):
            at += gap
            a += load(values, at)
            b += load(values, at + LANES)
            c += load(values, at + 2 * LANES)
            d += load(values, at + 3 * LANES)
        store(sums, start, a)
        store(sums, start + LANES, b)
        store(sums, start + 2 * LANES, c)
        store(sums, start + 3 * LANES, d)


@exact_kernel
def _mirror_into_gaps(
    values: Floats, lines: int, line_stride: int, length: int, stride: int, reach: int
) -> None:
    """Extend each run of data at both ends, as far as the middle of the gap."""
    for line in range(lines):
        data = values[line * line_stride :: stride]
        end = start = 0
        while start < length and np.isnan(data[start]):
            start += 1
        while start < length:
            before, end = (start - end) // 2 if end else start, start
            while end < length and not np.isnan(data[end]):
                end += 1
            following = end
            while following < length and np.isnan(data[following]):
                following += 1
            after = (following - end + 1) // 2 if following < length else length - end
            for depth in range(min(reach, before)):
                data[start - 1 - depth] = data[min(start + depth, end - 1)]
            for depth in range(min(reach, after)):
                data[end + depth] = data[max(end - 1 - depth, start)]
            start = following
