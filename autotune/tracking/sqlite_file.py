"""A SQLite database that appears whole, even if its creation is killed or raced."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import event
from sqlalchemy.pool import Pool

_BUSY_SECONDS = 60
_synchronous: dict[str, str] = {}


def sqlite_url(path: Path) -> str:
    return f"sqlite:///{path}?timeout={_BUSY_SECONDS}"


def prepare_database(path: Path, create: Callable[[Path], None]) -> None:
    """Unless `path` exists, have `create` build it under another name, then rename it.

    It keeps a write-ahead log, so that a commit need not wait for the disk: a kill loses
    nothing, and a power cut at most the last few commits.
    """
    _synchronous[str(path)] = "NORMAL"
    if path.exists():
        return
    with FileLock(path.with_name(f".{path.name}.lock")):
        if path.exists():
            return
        draft = path.with_name(f".{path.name}.new")
        # The log of a database that was deleted would be played into the new one.
        remove_with_logs(path)
        remove_with_logs(draft)
        _synchronous[str(draft)] = "OFF"
        create(draft)
        with closing(sqlite3.connect(draft)) as database:
            database.execute("PRAGMA journal_mode = WAL")
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)


def remove_with_logs(path: Path) -> None:
    for ending in ("", "-journal", "-wal", "-shm"):
        Path(f"{path}{ending}").unlink(missing_ok=True)


def settle(path: Path) -> None:
    """Move the write-ahead log into the database, so that the one file holds everything."""
    with closing(sqlite3.connect(path, timeout=1)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


@event.listens_for(Pool, "connect")
def _configure(connection: Any, record: Any) -> None:
    # MLflow makes its own engine, and this setting lasts for one connection only.
    if isinstance(connection, sqlite3.Connection):
        file = connection.execute("PRAGMA database_list").fetchone()[2]
        if file in _synchronous:
            connection.execute(f"PRAGMA synchronous = {_synchronous[file]}")
