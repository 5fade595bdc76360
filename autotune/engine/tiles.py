"""Cut a scene into padded tiles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.io.bands import Window
from autotune.scene.preparation.repeats import Repeats

_SMALLEST_SIDE, _LARGEST_SIDE = 512, 1536
_HALOS_IN_A_SIDE = 16
_OVERHEAD_IN_PIXELS = 64**2
_WORTH_SPLITTING = 0.85
# Guides take memory too.
_GUIDED_HEIGHT = 0.75


@dataclass(frozen=True)
class Tile:
    """`core` is the part of the scene that the tile gives, and `padded` the part that it needs."""

    core: Window
    padded: Window

    @property
    def trim(self) -> Window:
        """Where the core lies within the padded tile."""
        rows, cols = (
            slice(core.start - padded.start, core.stop - padded.start)
            for core, padded in zip(self.core, self.padded, strict=True)
        )
        return rows, cols


@dataclass(frozen=True)
class RepeatedTile:
    """A tile whose `padded` part lies in the image without its repeats. `trim` repeats them."""

    core: Window
    padded: Window
    trim: tuple[NDArray[np.intp], ...]


AnyTile: TypeAlias = Tile | RepeatedTile


def through_repeats(
    tiles: list[Tile], repeats: Repeats | None, halo: int, alignment: int
) -> Sequence[AnyTile]:
    if repeats is None:
        return tiles
    found = []
    for tile in tiles:
        places = [repeats.places(axis, span) for axis, span in enumerate(tile.core)]
        rows, cols = (
            padded_span(int(own[0]), int(own[-1]) + 1, size, halo, alignment)
            for own, size in zip(places, repeats.shape, strict=True)
        )
        trim = np.ix_(places[0] - rows.start, places[1] - cols.start)
        found.append(RepeatedTile(tile.core, (rows, cols), trim))
    return found


def plan_tiles(
    shape: tuple[int, int],
    halo: int,
    *,
    alignment: int = 1,
    workers: int = 1,
    block: int = 1,
    largest: int | None = None,
    guided: bool = False,
) -> list[Tile]:
    """Tiles row by row. Cores start at multiples of `block`, paddings at those of `alignment`."""
    sides = _core_sides(shape, halo, workers, block, largest or _LARGEST_SIDE, guided)
    rows, cols = (
        _spans(size, side, halo, alignment) for size, side in zip(shape, sides, strict=True)
    )
    return [Tile((row[0], col[0]), (row[1], col[1])) for row, col in product(rows, cols)]


def _spans(size: int, side: int, halo: int, alignment: int) -> list[tuple[slice, slice]]:
    return [
        (
            slice(start, min(start + side, size)),
            padded_span(start, start + side, size, halo, alignment),
        )
        for start in range(0, size, side)
    ]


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
