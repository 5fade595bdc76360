"""Rows and columns that nearest-neighbour resampling has repeated, and an image without them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.io.bands import Reader, Window

_LEAST_FACTOR = 1.15
_FEWEST_RUNS = 12
_REGULAR_SHARE = 0.9
_PIXELS_AT_A_TIME = 4_000_000

_Indices = NDArray[np.intp]


def repeat_factors(windows: Sequence[Image]) -> tuple[float, float]:
    """How many times rows, and columns, are repeated on average: 1 when they are not."""
    return _factor(windows), _factor([window.T for window in windows])


def without_repeats(windows: Sequence[Image]) -> list[Image]:
    """The windows themselves, unless their rows or columns are repeated."""
    if repeat_factors(windows) == (1, 1):
        return list(windows)
    return [
        window[np.ix_(_starts(_is_new(window)), _starts(_is_new(window.T)))] for window in windows
    ]


@dataclass(frozen=True, eq=False)
class Repeats:
    """The first row, and column, of each run of equal ones. Leaving out the rest loses nothing."""

    rows: _Indices
    cols: _Indices

    @classmethod
    def find(cls, shape: tuple[int, int], read: Reader) -> "Repeats":
        """This reads the whole image, a strip at a time."""
        new_rows, new_cols = [], np.zeros(shape[1] - 1, np.bool_)
        height = max(_PIXELS_AT_A_TIME // shape[1], 1)
        for top in range(0, shape[0], height):
            strip = read(slice(top, min(top + height + 1, shape[0])), slice(0, shape[1]))
            new_rows.append(_is_new(strip))
            new_cols |= _is_new(strip.T)
        return cls(_starts(np.concatenate(new_rows)), _starts(new_cols))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.cols)

    def reader(self, read: Reader) -> Reader:
        """Reads windows of the image that is left."""

        def read_once_each(rows: slice, cols: slice) -> NDArray[Any]:
            down, across = self.rows[rows], self.cols[cols]
            if not (down.size and across.size):
                return read(slice(0, 1), slice(0, 1))[..., 0 * down[:, None], 0 * across]
            span = read(*self.span_of(rows, cols))
            return span[..., (down - down[0])[:, None], across - across[0]]

        return read_once_each

    def span_of(self, rows: slice, cols: slice) -> Window:
        """The window of the whole image in which a window of the image that is left lies."""
        down, across = self.rows[rows], self.cols[cols]
        return slice(int(down[0]), int(down[-1]) + 1), slice(int(across[0]), int(across[-1]) + 1)

    def places(self, axis: int, span: slice) -> _Indices:
        """Where each row, or column, of the whole image lies in the image that is left."""
        starts = (self.rows, self.cols)[axis]
        return np.searchsorted(starts, np.arange(span.start, span.stop), "right") - 1


def _is_new(image: Image) -> Mask:
    """For each row after the first, whether it differs from the one before."""
    before, after = image[:-1], image[1:]
    return np.asarray(((before != after) & ~(np.isnan(before) & np.isnan(after))).any(axis=1))


def _starts(is_new: Mask) -> _Indices:
    return np.flatnonzero(np.concatenate([[True], is_new]))


def _factor(windows: Sequence[Image]) -> float:
    """Resampling gives runs of nearly one length, which flat fills do not."""
    runs = np.concatenate([np.diff(_starts(_is_new(window))[1:]) for window in windows])
    if len(runs) < _FEWEST_RUNS:
        return 1.0
    regular = runs[np.abs(runs - np.median(runs)) <= 1]
    if len(regular) < _REGULAR_SHARE * len(runs) or regular.mean() < _LEAST_FACTOR:
        return 1.0
    return round(float(regular.mean()), 2)
