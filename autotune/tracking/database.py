"""Open the workspace's own MLflow database, which is created, migrated or relocated as needed."""

import logging
import subprocess
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from autotune.errors import InputError
from autotune.tracking.relocation import DEFAULT_EXPERIMENT, follow_move, relocate
from autotune.tracking.sqlite_file import copy_database, drafting, prepare_database, sqlite_url

if TYPE_CHECKING:
    from mlflow import MlflowClient

logger = logging.getLogger(__name__)


def open_database(path: Path, artifacts: str) -> "MlflowClient":
    """`artifacts` is the URI of the folder that holds the runs' files."""
    from mlflow import MlflowClient

    prepare_database(path, lambda draft: create_tables(draft, artifacts))
    if not _is_up_to_date(path):
        _migrate(path)
    client = MlflowClient(sqlite_url(path))
    follow_move(client, path, artifacts)
    return client


def create_tables(path: Path, artifacts: str) -> None:
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.WARNING)
    # MLflow puts its Default experiment's files under the current folder.
    default = MlflowClient(sqlite_url(path)).get_experiment(DEFAULT_EXPERIMENT)
    relocate(path, default.artifact_location, f"{artifacts}/{DEFAULT_EXPERIMENT}")


def _is_up_to_date(path: Path) -> bool:
    from mlflow import MlflowClient, MlflowException

    try:
        MlflowClient(sqlite_url(path))
    except MlflowException as error:
        if "out-of-date database schema" not in str(error):
            raise
        return False
    return True


def _migrate(path: Path) -> None:
    """A copy is migrated, then written back in one transaction, so that a kill spoils nothing."""
    import mlflow

    backup = path.with_name(f"{path.name}.before-{mlflow.__version__}.backup")
    with drafting(path) as draft:
        if _is_up_to_date(path):  # another process held the lock, and has migrated it
            return
        copy_database(path, draft)
        command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlite_url(draft)]
        upgrade = subprocess.run(command, capture_output=True, text=True, check=False)
        if upgrade.returncode:
            cause = upgrade.stderr.strip().rpartition("\n")[2]
            raise InputError(
                f"{path} cannot be migrated, and is unchanged ({cause}). If a newer MLflow "
                "wrote it, upgrade MLflow. Or move it away, and `tune` will log the runs again."
            )
        copy_database(path, backup)
        copy_database(draft, path)
    logger.info("Migrated %s for this MLflow. The old one is kept as %s.", path, backup.name)
