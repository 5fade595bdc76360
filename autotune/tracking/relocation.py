"""Point the runs and models of a workspace that was moved or copied at its own files.

This is the only SQL on MLflow's tables. MLflow stores where the files of each experiment, run and
model are as an absolute path, and has no call or command that changes one. To log the runs again
would change their ids, and lose what users added to them.
"""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from autotune.tracking.runs import KEY_TAG
from autotune.tracking.sqlite_file import connected

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

DEFAULT_EXPERIMENT = "0"
LOCATION_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def follow_move(client: "MlflowClient", database: Path, artifacts: str) -> None:
    """`artifacts` is the URI of the workspace's files, where it now is."""
    from mlflow.entities import ViewType

    def is_ours(experiment: "Experiment") -> bool:
        ids, query = [experiment.experiment_id], f"tags.`{KEY_TAG}` LIKE '%'"
        return ids == [DEFAULT_EXPERIMENT] or bool(client.search_runs(ids, query, ViewType.ALL, 1))

    settled = {artifacts}
    for experiment in client.search_experiments(ViewType.ALL):
        old = experiment.artifact_location.removesuffix(f"/{DEFAULT_EXPERIMENT}")
        if old not in settled and re.fullmatch("file:.*/artifacts", old) and is_ours(experiment):
            relocate(database, old, artifacts)
            settled.add(old)


def relocate(database: Path, old: str, new: str) -> None:
    """Whatever was at `old`, or under it, is now at `new`. All changes in one transaction."""
    with connected(database) as connection, connection:
        for table, column in LOCATION_COLUMNS:
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                {"old": old, "new": new},
            )
