"""For reference blocks on a grid, find the blocks nearby that are most like them.

Eight candidates side by side are compared at once. A block's distance is the sum of its columns'
distances, which neighbouring references share, and a column takes one logarithm, of a product.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.core.compiled import exact_kernel
from autotune.filters.kernels.lanes import (
    LANES,
    TAG_MASK,
    Floats,
    greater,
    is_below,
    lesser,
    load,
    load_one,
    multiply_add,
    scaled_log2,
    spread,
    store,
    tagged,
    whole_lanes,
)
from autotune.filters.non_local.patches import box_sums, mirror_padded, padded

MAX_REACH = 19
MARGIN = 2 * LANES
# A match is stored as its place in the widest search area, whose rows are `PLACES_ACROSS` long.
PLACES_ACROSS = 2 * MAX_REACH + 2
_PLACES = (2 * MAX_REACH + 2) * PLACES_ACROSS
_REFERENCE_PLACE = MAX_REACH * PLACES_ACROSS + MAX_REACH
_NEAREST, _FARTHEST, _EXCLUDED = np.float32(1e-20), np.float32(1e28), np.float32(1e30)

Matches = NDArray[np.int16]


def grid_step(block: int) -> int:
    """The spacing of reference blocks: the published 3, and in proportion for larger blocks."""
    return max(3, 3 * block // 8)


@dataclass(frozen=True, kw_only=True)
class BlockGrid:
    """Where the reference blocks of an image lie. Positions are upper left corners."""

    block: int
    valid: Mask
    tops: NDArray[np.int64]
    lefts: NDArray[np.int64]
    has_data: Mask
    """For every position that a block can have, whether it holds a valid pixel."""

    @classmethod
    def over(cls, valid: Mask, block: int) -> "BlockGrid":
        last_row, last_col = (side - block for side in valid.shape)
        tops, lefts = (
            np.append(np.arange(0, last, grid_step(block)), last) for last in (last_row, last_col)
        )
        counts = box_sums(valid.astype(np.float32), block)[block // 2 :, block // 2 :]
        return cls(
            block=block,
            valid=valid,
            tops=tops,
            lefts=lefts,
            has_data=counts[: last_row + 1, : last_col + 1] > 0,
        )

    def plane(self, image: Image) -> Image:
        """`image` as the kernels read it: padded, and complete in every block that has data."""
        return mirror_padded(image, MARGIN, 0 if self.valid.all() else self.block - 1)

    def reaches(self, reach: int | NDArray[Any]) -> NDArray[np.int64]:
        """How far each reference searches: `reach`, or -1 for one without data."""
        return np.where(self.has_data[np.ix_(self.tops, self.lefts)], reach, -1).astype(np.int64)


def match_blocks(
    grid: BlockGrid,
    amplitude: Image,
    reaches: NDArray[np.int64],
    count: int,
    pilot: Image | None = None,
    noisy_weight: float = 1.0,
) -> Matches:
    """The places of the `count` nearest blocks to each reference, itself first.

    The distance is the sum of `noisy_weight` ln((a/b + b/a) / 2) over the amplitudes, plus that of
    (p - q)^2 / (p q) over the `pilot` intensities. Both images are positive, and planes of `grid`.
    Distances are compared to 12 bits, and ties go to the earlier place. Too few blocks repeat.
    """
    excluded = np.full(grid.valid.shape, _EXCLUDED)
    excluded[: grid.has_data.shape[0], : grid.has_data.shape[1]][grid.has_data] = 0
    noisy = (amplitude.ravel(), np.reciprocal(amplitude.ravel()))
    piloted = noisy if pilot is None else (pilot.ravel(), np.reciprocal(pilot.ravel()))
    weights = (np.float32(noisy_weight * math.log(2)), np.float32(pilot is not None))
    matches = np.zeros((*reaches.shape, count), np.int16)
    planes = (*noisy, *piloted, padded(excluded, MARGIN, _EXCLUDED).ravel())
    _match(planes, amplitude.shape[1], weights, grid.block, grid.tops, grid.lefts, reaches, matches)
    return matches


@exact_kernel
def _span(position: int, last: int, reach: int) -> tuple[int, int]:
    """The places along one axis that are within `reach` and keep `position` from 0 to `last`."""
    return MAX_REACH - min(reach, position), MAX_REACH + min(reach, last - position) + 1


@exact_kernel
def _match(
    planes: tuple[Floats, ...],
    stride: int,
    weights: tuple[np.float32, np.float32],
    block: int,
    tops: NDArray[np.int64],
    lefts: NDArray[np.int64],
    reaches: NDArray[np.int64],
    matches: Matches,
) -> None:
    excluded = planes[4]
    columns = np.zeros(block * _PLACES, np.float32)
    keys = np.empty(_PLACES + 8 * LANES, np.float32)
    scratch, ranks = np.empty(keys.size, np.float32), np.empty(keys.size, np.float32)
    outside = np.empty(PLACES_ACROSS, np.float32)
    column_reach = np.empty(lefts[-1] + block, np.int64)
    for i, top in enumerate(tops):
        column_reach[:] = -1
        for j, left in enumerate(lefts):
            for col in range(left, left + block):
                column_reach[col] = max(column_reach[col], reaches[i, j])
        done = 0
        for j, left in enumerate(lefts):
            if reaches[i, j] < 0:
                continue
            for col in range(max(done, left), left + block):
                downs = _span(top, tops[-1], column_reach[col])
                rights = _span(col, lefts[-1] + block - 1, column_reach[col])
                at, slot = (top + MARGIN) * stride + col + MARGIN, col % block * _PLACES
                _compare_column(planes, at, stride, weights, block, downs, rights, columns, slot)
            done = left + block

            first_down, end_down = _span(top, tops[-1], reaches[i, j])
            first_right, end_right = _span(left, lefts[-1], reaches[i, j])
            for right in range(PLACES_ACROSS):
                outside[right] = _NEAREST if first_right <= right < end_right else _EXCLUDED
            corner = (top + MARGIN - MAX_REACH) * stride + left + MARGIN - MAX_REACH
            first_slot, used = left % block * _PLACES, 0
            for down in range(first_down, end_down):
                for right in range(first_right & -LANES, end_right, LANES):
                    place = down * PLACES_ACROSS + right
                    distance = load(columns, first_slot + place)
                    slot = first_slot
                    for _ in range(block - 1):
                        slot = slot + _PLACES if slot + _PLACES < columns.size else 0
                        distance += load(columns, slot + place)
                    least = load(excluded, corner + down * stride + right) + load(outside, right)
                    store(keys, used, tagged(greater(lesser(distance, _FARTHEST), least), place))
                    if place == _REFERENCE_PLACE & -LANES:
                        keys[used + _REFERENCE_PLACE % LANES] = _EXCLUDED
                    used += LANES
            _keep_nearest(keys, used, scratch, ranks, matches[i, j])


@exact_kernel
def _compare_column(
    planes: tuple[Floats, ...],
    start: int,
    stride: int,
    weights: tuple[np.float32, np.float32],
    block: int,
    downs: tuple[int, int],
    rights: tuple[int, int],
    columns: Floats,
    slot: int,
) -> None:
    """The distances from the column of pixels below `start` to those at the places given."""
    amplitude, inverse, pilot, inverse_pilot, _ = planes
    halves = 1 / (1 << block)
    # Two rows of places at a time: the lower one meets the same pixels one step sooner.
    for down in range(downs[0], downs[1], 2):
        for right in range(rights[0] & -LANES, rights[1], LANES):
            first = start + (down - MAX_REACH) * stride + right - MAX_REACH
            upper = lower = spread(1)
            value, inverse_value = load(amplitude, first), load(inverse, first)
            for row in range(block):
                s, t = start + row * stride, first + (row + 1) * stride
                reference, inverse_reference = load_one(amplitude, s), load_one(inverse, s)
                upper *= multiply_add(reference, inverse_value, inverse_reference * value)
                value, inverse_value = load(amplitude, t), load(inverse, t)
                lower *= multiply_add(reference, inverse_value, inverse_reference * value)
            upper, lower = (
                scaled_log2(upper * halves, weights[0], 0),
                scaled_log2(lower * halves, weights[0], 0),
            )
            if weights[1]:
                upper_sum = lower_sum = spread(-block)
                value, inverse_value = load(pilot, first), load(inverse_pilot, first)
                upper_rest = lower_rest = spread(-block)
                for row in range(block):
                    s, t = start + row * stride, first + (row + 1) * stride
                    reference, inverse_reference = load_one(pilot, s), load_one(inverse_pilot, s)
                    upper_sum = multiply_add(reference, inverse_value, upper_sum)
                    upper_rest = multiply_add(inverse_reference, value, upper_rest)
                    value, inverse_value = load(pilot, t), load(inverse_pilot, t)
                    lower_sum = multiply_add(reference, inverse_value, lower_sum)
                    lower_rest = multiply_add(inverse_reference, value, lower_rest)
                upper += upper_sum + upper_rest
                lower += lower_sum + lower_rest
            at = slot + down * PLACES_ACROSS + right
            store(columns, at, upper)
            store(columns, at + PLACES_ACROSS, lower)


@exact_kernel
def _keep_nearest(keys: Floats, used: int, scratch: Floats, ranks: Floats, out: Matches) -> None:
    """Fill `out` with the reference's own place and then the tags of the least keys, in order.

    The keys are dealt into piles. The wanted-th least of the piles' minima bounds the answer, and
    leaves so few keys that ranking them all against each other beats sorting, which branches.
    """
    wanted, piles = out.size - 1, whole_lanes(2 * out.size)
    for at in range(used, used + piles, LANES):
        store(keys, at, spread(_EXCLUDED))
    for pile in range(0, piles, LANES):
        least = load(keys, pile)
        for at in range(pile + piles, used, piles):
            least = lesser(least, load(keys, at))
        store(scratch, pile, least)
    _rank(scratch, piles, ranks)
    bound, chosen = np.float32(0), 0
    for pile in range(piles):
        within = ranks[pile] < wanted
        bound = max(bound, scratch[pile] * np.float32(within))
        ranks[chosen] = pile
        chosen += within
    bound, kept = min(bound, 2 * _FARTHEST), 0
    for number in range(chosen):
        for at in range(np.int64(ranks[number]), used, piles):
            scratch[np.uint64(kept)] = key = keys[np.uint64(at)]
            kept += key <= bound
    _rank(scratch, kept, ranks)
    for at in range(kept):
        rank = np.int64(ranks[at])
        out[rank + 1 if rank < wanted else 0] = np.float32(scratch[at]).view(np.int32) & TAG_MASK
    out[0] = _REFERENCE_PLACE
    for at in range(kept + 1, out.size):
        out[at] = out[at - kept - 1]


@exact_kernel
def _rank(keys: Floats, count: int, ranks: Floats) -> None:
    """How many of the first `count` keys are less than each."""
    for at in range(0, count, 2 * LANES):
        first, second = load(keys, at), load(keys, at + LANES)
        below_first, below_second = spread(0), spread(0)
        for other in range(count):
            below_first += is_below(load_one(keys, other), first)
            below_second += is_below(load_one(keys, other), second)
        store(ranks, at, below_first)
        store(ranks, at + LANES, below_second)
