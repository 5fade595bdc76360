"""The first pass of `apply --temporal`: the mean ratio of a stack, gathered a date at a time.

It is kept in a scratch file on the grid that covers all the dates, so memory grows with neither
the scene nor the number of dates.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from autotune.arrays import Image
from autotune.errors import InputError
from autotune.rasters.grids import offset_between
from autotune.rasters.meaning.bands import Header, Window
from autotune.rasters.meaning.missions import polarisation_of
from autotune.rasters.raster import Raster


@dataclass(frozen=True)
class Date:
    """What is kept of a band once its file is closed. Dates of one `kind` make a stack."""

    name: str
    kind: str
    shape: tuple[int, int]
    header: Header | None

    @classmethod
    def of(cls, raster: Raster, shape: tuple[int, int], *, alone: bool) -> "Date":
        """The bands of a file that is given `alone` are dates, unless they are named apart."""
        band = raster.band
        number = "" if alone else str(raster.source.number(band))
        kind = band.series or polarisation_of(raster.source.name, band) or number
        return cls(raster.name, kind, shape, band.header)


class MeanRatios:
    def __init__(self, dates: Sequence[Date], folder: Path) -> None:
        counts = Counter(date.kind for date in dates)
        self._corners: dict[str, tuple[int, int]] = {}
        self._files: dict[str, tuple[Path, tuple[int, int]]] = {}
        for number, kind in enumerate(counts):
            stack = [date for date in dates if date.kind == kind]
            if len(stack) < 2:
                raise InputError(
                    f"--temporal needs two dates or more, and {stack[0].name} has no other of its "
                    "band. Give the others, or leave it out."
                )
            corners = np.array([_corner(stack[0], date) for date in stack])
            corners -= corners.min(axis=0)
            rows, cols = (corners + [date.shape for date in stack]).max(axis=0).tolist()
            self._corners |= {
                d.name: (r, c) for d, (r, c) in zip(stack, corners.tolist(), strict=True)
            }
            self._files[kind] = folder / str(number), (rows, cols)
            with self._files[kind][0].open("wb") as file:
                file.truncate(rows * cols * 8)

    def add(self, date: Date, window: Window, ratios: Image, weights: Image) -> None:
        sums = self._read(date, window) + np.stack([ratios, weights], axis=-1)
        with self._files[date.kind][0].open("r+b") as file:
            for start, line in zip(self._starts(date, window), sums, strict=True):
                file.seek(start)
                file.write(line.data)

    def reader(self, date: Date) -> Callable[[slice, slice], Image]:
        def read(rows: slice, cols: slice) -> Image:
            sums = self._read(date, (rows, cols))
            ratios, weights = sums[..., 0], sums[..., 1]
            return np.divide(ratios, weights, out=np.ones_like(ratios), where=weights > 0)

        return read

    def _read(self, date: Date, window: Window) -> Image:
        sums = np.empty((*(span.stop - span.start for span in window), 2), np.float32)
        with self._files[date.kind][0].open("rb", buffering=0) as file:
            for start, line in zip(self._starts(date, window), sums, strict=True):
                file.seek(start)
                file.readinto(line.data)
        return sums

    def _starts(self, date: Date, window: Window) -> list[int]:
        (top, left), width = self._corners[date.name], self._files[date.kind][1][1]
        rows, cols = window
        return [
            8 * ((top + row) * width + left + cols.start) for row in range(rows.start, rows.stop)
        ]


def _corner(first: Date, date: Date) -> tuple[int, int]:
    placed = [each.header for each in (first, date) if each.header and each.header.has_grid]
    if len(placed) < 2:
        corner = (0, 0) if first.shape == date.shape else None
    else:
        corner = offset_between(placed[0], placed[1], date.shape)
    if corner is None:
        raise InputError(
            f"{first.name} and {date.name} are not on one grid, so they cannot be filtered "
            "together. Warp them to the same projection and pixels first."
        )
    return corner
