"""Planes of a scene's size in a scratch file, so that memory does not grow with the scene."""

from pathlib import Path

import numpy as np

from autotune.core.arrays import Image
from autotune.engine.tiles import within
from autotune.io.bands import Window


class ScratchGrid:
    """It covers the `extent` of a grid, and begins as zeros. Any thread may use it.

    Without a `path` it is kept in memory.
    """

    def __init__(self, extent: Window, planes: int, path: Path | None) -> None:
        shape = extent[0].stop - extent[0].start, extent[1].stop - extent[1].start
        self._extent, self._shape, self._planes, self._path = extent, shape, planes, path
        self._memory = np.zeros(0 if path else (planes, *shape), np.float32)
        if path:
            with path.open("wb") as file:
                file.truncate(4 * planes * shape[0] * shape[1])

    def read(self, rows: slice, cols: slice) -> Image:
        """As (plane, row, col), with NaN beyond the edges."""
        rows, cols = within((rows, cols), self._extent)
        planes = np.full(
            (self._planes, rows.stop - rows.start, cols.stop - cols.start), np.nan, "f4"
        )
        down, across = (
            slice(max(span.start, 0), min(span.stop, size))
            for span, size in zip((rows, cols), self._shape, strict=True)
        )
        inside = planes[:, *within((down, across), (rows, cols))]
        if self._path is None:
            inside[...] = self._memory[:, down, across]
            return planes
        with self._path.open("rb", buffering=0) as file:
            for start, line in self._lines((down, across), inside):
                file.seek(start)
                file.readinto(line.data)
        return planes

    def write(self, window: Window, planes: Image) -> None:
        window = within(window, self._extent)
        if self._path is None:
            self._memory[:, window[0], window[1]] = planes
            return
        with self._path.open("r+b") as file:
            for start, line in self._lines(window, np.ascontiguousarray(planes)):
                file.seek(start)
                file.write(line.data)

    def _lines(self, window: Window, planes: Image) -> list[tuple[int, Image]]:
        (height, width), (rows, cols) = self._shape, window
        return [
            (4 * ((at * height + row) * width + cols.start), line)
            for at, plane in enumerate(planes)
            for row, line in enumerate(plane, rows.start)
        ]
