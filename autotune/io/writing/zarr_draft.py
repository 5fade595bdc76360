"""A store for Zarr to write, which can be made to stop.

Zarr writes on other threads. They go on after an error or Ctrl-C, and would make a removed draft's
folders again.
"""

import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from autotune.io.writing.interrupts import uninterrupted


class ZarrDraft(LocalStore):
    def __init__(self, root: Path, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self._under_way, self._is_stopped = 0, False

    async def set(self, key: str, value: Any) -> None:
        await self._write(super().set, key, value)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        await self._write(super().set_if_not_exists, key, value)

    def stop(self) -> None:
        """Wait for the writes that have begun, and drop the rest."""
        with uninterrupted():
            self._is_stopped = True
            while self._under_way:
                time.sleep(0.001)

    async def _write(self, write: Callable[..., Awaitable[None]], key: str, value: Any) -> None:
        self._under_way += 1
        try:
            if not self._is_stopped:
                await write(key, value)
        finally:
            self._under_way -= 1
