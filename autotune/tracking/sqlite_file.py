"""A SQLite database that appears whole, even if its creation is killed or raced."""

import os
import sqlite3
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import event
from sqlalchemy.pool import Pool

_BUSY_SECONDS = 60
_databases: set[str] = set()
_draft_connections: dict[str, list[sqlite3.Connection]] = {}


def sqlite_url(path: Path) -> str:
    return f"sqlite:///{path}?timeout={_BUSY_SECONDS}"


def connected(
    path: Path, timeout: float = _BUSY_SECONDS
) -> AbstractContextManager[sqlite3.Connection]:
    return closing(sqlite3.connect(path, timeout=timeout))


def prepare_database(path: Path, create: Callable[[Path], None]) -> None:
    """Unless `path` exists, have `create` build it under another name, then rename it.

    It keeps a write-ahead log, so that a commit need not wait for the disk: a kill loses
    nothing, and a power cut at most the last few commits.
    """
    _databases.add(str(path))
    if path.exists():
        return
    with drafting(path) as draft:
        if path.exists():
            return
        # The log of a database that was deleted would be played into the new one.
        for ending in ("-journal", "-wal", "-shm"):
            Path(f"{path}{ending}").unlink(missing_ok=True)
        _draft_connections[str(draft)] = []
        try:
            create(draft)
        finally:
            for connection in _draft_connections.pop(str(draft)):
                connection.close()
        with connected(draft) as connection:
            connection.execute("PRAGMA journal_mode = WAL")
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A name to build `path` under, for one process at a time. It clears away killed drafts too.

    The name is new each time, because MLflow remembers every database that it has opened.
    """
    with FileLock(path.with_name(f".{path.name}.lock")):
        try:
            yield path.with_name(f".{path.name}.new-{uuid.uuid4().hex}")
        finally:
            for leftover in path.parent.glob(f".{path.name}.new*"):
                leftover.unlink()


def copy_database(source: Path, target: Path) -> None:
    """In one transaction, with what is still in the write-ahead log."""
    with connected(source) as old, connected(target) as new:
        old.backup(new)


def checkpoint(path: Path) -> None:
    """Move the write-ahead log into the database, so that the one file holds everything."""
    with connected(path, timeout=1) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")


@event.listens_for(Pool, "connect")
def _configure(connection: Any, record: Any) -> None:
    # MLflow makes its own engine and never closes it, and a pragma lasts for one connection only.
    if isinstance(connection, sqlite3.Connection):
        file = connection.execute("PRAGMA database_list").fetchone()[2]
        if file in _draft_connections:
            _draft_connections[file].append(connection)
            connection.execute("PRAGMA synchronous = OFF")
        elif file in _databases:
            connection.execute("PRAGMA synchronous = NORMAL")
