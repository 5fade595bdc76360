"""Cut a scene into padded tiles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from autotune.io.bands import Window
from autotune.scene.repeats import Repeats

_SMALLEST_SIDE, _LARGEST_SIDE = 512, 1536
_HALOS_IN_A_SIDE = 16
_OVERHEAD_IN_PIXELS = 64**2
_WORTH_SPLITTING = 0.85
# Guides take memory too.
_GUIDED_HEIGHT = 0.75


@dataclass(frozen=True)
class Tile:
    """`core` is the part of the output that the tile gives, and `padded` the pixels that it needs.

    `trim` picks the core out of the padded pixels. Where repeated rows and columns were undone,
    it also repeats them again.
    """

    core: Window
    padded: Window
    trim: tuple[Any, ...]


def tile_around(
    core: Window,
    shape: tuple[int, int],
    halo: int,
    alignment: int = 1,
    repeats: Repeats | None = None,
) -> Tile:
    """`shape` is the output's. With `repeats`, the padded pixels lie in the image without them."""
    if repeats is None:
        rows, cols = (
            padded_span(span.start, span.stop, size, halo, alignment)
            for span, size in zip(core, shape, strict=True)
        )
        return Tile(core, (rows, cols), within(core, (rows, cols)))
    down, across = (repeats.places(axis, span) for axis, span in enumerate(core))
    distinct = slice(int(down[0]), int(down[-1]) + 1), slice(int(across[0]), int(across[-1]) + 1)
    rows, cols = tile_around(distinct, repeats.shape, halo, alignment).padded
    return Tile(core, (rows, cols), np.ix_(down - rows.start, across - cols.start))


def within(inner: Window, outer: Window) -> Window:
    """Where one window lies among the pixels of another."""
    rows, cols = (
        slice(span.start - around.start, span.stop - around.start)
        for span, around in zip(inner, outer, strict=True)
    )
    return rows, cols


def cut(extent: Window, sides: Sequence[int]) -> list[Window]:
    """Windows of at most these `sides` that cover the `extent`, row by row."""
    down, across = (
        [slice(start, min(start + side, span.stop)) for start in range(span.start, span.stop, side)]
        for span, side in zip(extent, sides, strict=True)
    )
    return list(product(down, across))


def plan_tiles(
    shape: tuple[int, int],
    halo: int,
    *,
    alignment: int = 1,
    workers: int = 1,
    block: int = 1,
    largest: int | None = None,
    guided: bool = False,
    repeats: Repeats | None = None,
) -> list[Tile]:
    """Tiles row by row. Cores start at multiples of `block`, paddings at those of `alignment`."""
    sides = _core_sides(shape, halo, workers, block, largest or _LARGEST_SIDE, guided)
    cores = cut((slice(0, shape[0]), slice(0, shape[1])), sides)
    return [tile_around(core, shape, halo, alignment, repeats) for core in cores]


def padded_span(start: int, stop: int, size: int, halo: int, alignment: int) -> slice:
    return slice(max(start - halo, 0) // alignment * alignment, min(stop + halo, size))


def _core_sides(
    shape: tuple[int, int], halo: int, workers: int, block: int, largest: int, guided: bool
) -> tuple[int, ...]:
    """Sides that keep the halo's share small, cut further only if that would end sooner."""
    longest = min(max(_HALOS_IN_A_SIDE * halo, _SMALLEST_SIDE), max(largest, 2 * halo))
    highest = _GUIDED_HEIGHT * longest if guided else longest
    fewest = [math.ceil(shape[0] / highest), math.ceil(shape[1] / longest)]

    def sides_for(counts: Iterable[int]) -> tuple[int, ...]:
        return tuple(
            math.ceil(size / n / block) * block for size, n in zip(shape, counts, strict=True)
        )

    def duration(sides: tuple[int, ...]) -> float:
        counts = [math.ceil(size / side) for size, side in zip(shape, sides, strict=True)]
        padded = (side + halo * min(n - 1, 2) for side, n in zip(sides, counts, strict=True))
        pixels = math.prod(map(min, padded, shape))
        return math.ceil(math.prod(counts) / workers) * (pixels + _OVERHEAD_IN_PIXELS)

    plain = sides_for(fewest)
    more = range(math.isqrt(workers) + 1)
    best = min(
        (sides_for((fewest[0] + r, fewest[1] + c)) for c in more for r in more), key=duration
    )
    return best if duration(best) < _WORTH_SPLITTING * duration(plain) else plain
