"""A flat layout for filters that must visit every pixel of the window.

In a padded, flattened image a neighbour is a fixed offset away. A kernel takes a chunk of pixels
and adds four neighbours at a time to each, in a loop along the chunk that vectorises.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.core.compiled import inlined
from autotune.filters.kernels.lanes import LANES

CHUNK = 512
"""Pixels that a kernel works on at once, so that its sums stay in the first-level cache."""

Offsets = NDArray[np.int64]
Span = tuple[int, int]


@dataclass(frozen=True)
class FlatLayout:
    """Where the pixels of an image of `shape` lie once it is padded for `window` and flattened."""

    shape: tuple[int, ...]
    window: int

    @property
    def pitch(self) -> int:
        return self.shape[1] + self.window - 1

    @property
    def span(self) -> Span:
        """The index of the first pixel, and the index after the last."""
        start = self.window // 2 * (self.pitch + 1)
        return start, start + (self.shape[0] - 1) * self.pitch + self.shape[1]

    @property
    def offsets(self) -> Offsets:
        """The offsets of `quarter_turns`, shaped (n, 4)."""
        return quarter_turns(self.window) @ np.array([self.pitch, 1])

    def flatten(self, image: Image | Mask, padding: float = np.nan) -> Image:
        """A padded, flat copy of `image`, with room for a vector to overrun the last pixel."""
        flat = np.full(sum(self.span) + LANES, padding, np.float32)
        self._pixels(flat)[...] = image
        return flat

    def restore(self, flat: Image) -> Image:
        return self._pixels(flat).copy()

    def _pixels(self, flat: Image) -> Image:
        rows = flat[self.span[0] :][: self.shape[0] * self.pitch].reshape(-1, self.pitch)
        return rows[:, : self.shape[1]]


@lru_cache(maxsize=64)
def quarter_turns(window: int) -> Offsets:
    """Every (row, col) step in the window but the centre, shaped (n, 4, 2).

    Each four are one step turned by right angles, so they are equally far from the centre.
    """
    radius = window // 2
    steps = [(row, col) for row in range(1, radius + 1) for col in range(radius + 1)]
    steps.sort(key=lambda step: (max(step), min(step)))
    return np.array([[(a, b), (-b, a), (-a, -b), (b, -a)] for a, b in steps], np.int64)


@inlined
def four_starts(
    offsets: Offsets, group: int, first: int
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """Where a group's neighbours of pixel `first` lie. Unsigned indices let a loop vectorise."""
    return (
        np.uint64(first + offsets[group, 0]),
        np.uint64(first + offsets[group, 1]),
        np.uint64(first + offsets[group, 2]),
        np.uint64(first + offsets[group, 3]),
    )


@inlined
def add_if(
    wanted: bool, value: np.float32, sums: tuple[np.float32, np.float32, np.float32]
) -> tuple[np.float32, np.float32, np.float32]:
    """A sample's count, sum and sum of squares, with `value` added if it is `wanted`."""
    term = value if wanted else np.float32(0)
    one = np.float32(1) if wanted else np.float32(0)
    return sums[0] + one, sums[1] + term, sums[2] + term * term
