"""Bring the workspace's own database up to the schema of the MLflow that is installed."""

import logging
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from filelock import FileLock

from autotune.errors import InputError
from autotune.tracking.sqlite_file import remove_with_logs, sqlite_url

logger = logging.getLogger(__name__)


def is_out_of_date(error: Exception) -> bool:
    return "out-of-date database schema" in str(error)


def migrate(path: Path) -> None:
    """A copy is migrated, then written back in one transaction, so that a kill spoils nothing."""
    before = _revision(path)
    with FileLock(path.with_name(f".{path.name}.lock")):
        if _revision(path) != before:
            return
        draft = path.with_name(f".{path.name}.new")
        backup = path.with_name(f"{path.name}.{before}.backup")
        remove_with_logs(draft)
        _copy(path, draft)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_url(draft)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        try:
            if done.returncode:
                cause = done.stderr.strip().rpartition("\n")[2]
                raise InputError(
                    f"{path} cannot be migrated, and is unchanged ({cause}). If a newer MLflow "
                    "wrote it, upgrade MLflow. Or move it away, and `tune` will log the runs again."
                )
            _copy(path, backup)
            _copy(draft, path)
        finally:
            remove_with_logs(draft)
    logger.info("Migrated %s for this MLflow. The old one is kept as %s.", path, backup.name)


def _revision(path: Path) -> str:
    with closing(sqlite3.connect(path, timeout=60)) as database:
        (revision,) = database.execute("SELECT version_num FROM alembic_version").fetchone()
    return "".join(filter(str.isalnum, revision))


def _copy(source: Path, target: Path) -> None:
    with (
        closing(sqlite3.connect(source, timeout=60)) as old,
        closing(sqlite3.connect(target, timeout=60)) as new,
    ):
        old.backup(new)
