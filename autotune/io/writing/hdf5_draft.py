"""A file for h5py to write, which loses no failure.

h5py writes a dataset out in its destructor, where Python prints an exception and drops it. So the
file keeps its failures from HDF5, and they are raised after each step.
"""

import io
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from autotune.io.writing.interrupts import uninterrupted


class Hdf5Draft(io.FileIO):
    """All work on it belongs within `step`. Closing it closes what `open_hdf5` gave."""

    def __init__(self, path: Path, mode: str) -> None:
        self._failure: OSError | None = None
        self._opened = ExitStack()
        super().__init__(path, mode)

    def open_hdf5(self, mode: str) -> Any:
        import h5py

        return self._opened.enter_context(h5py.File(self, mode))

    @contextmanager
    def step(self) -> Iterator[Callable[[], None]]:
        """A long step calls the function that it is given, wherever it may be interrupted."""
        with uninterrupted() as may_stop:
            try:
                yield may_stop
            finally:
                if self._failure:
                    raise self._failure

    def write(self, data: Any) -> int:
        left = content = memoryview(data).cast("B")
        with self._keeping_failure():
            while left and not self._failure:
                left = left[super().write(left) :]
        return len(content)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_failure():
            super().truncate(size)
        return size or 0

    def __exit__(self, *error: object) -> None:
        with self.step():
            try:
                self._opened.close()
            finally:
                self.close()

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as failure:
            self._failure = self._failure or failure.with_traceback(None)
