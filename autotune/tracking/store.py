"""Open MLflow: the workspace's own SQLite store, or a team's server."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote, urlsplit

from filelock import FileLock

from autotune.core.database_urls import is_postgres, with_driver
from autotune.core.passwords import redacted, scrubbed
from autotune.errors import InputError
from autotune.tracking.database import open_database
from autotune.tracking.runs import STUDY_TAG, all_runs
from autotune.tracking.settings import our_settings
from autotune.tracking.sqlite_file import checkpoint, sqlite_url
from autotune.tracking.view import VIEW, runs_link, view_state, view_tag

if TYPE_CHECKING:
    from mlflow import MlflowClient

DATABASE = "mlflow.db"

_SCHEMES = ("http", "https", "databricks", "sqlite", "postgresql", "postgres", "mysql", "mssql")


class Tracking:
    """Where runs go: `uri`, else MLFLOW_TRACKING_URI, else the workspace at `root`.

    Nothing is opened, and MLflow is not imported, until `client` is first called.
    """

    def __init__(self, root: Path, uri: str | None = None) -> None:
        self.root = root
        self.server = named_uri(uri)
        self._client: MlflowClient | None = None
        if self.server and self.server.partition(":")[0].partition("+")[0] not in _SCHEMES:
            raise InputError(
                f"the tracking URI {redacted(self.server)!r} is neither a server's address, such "
                "as http://HOST:5000, nor a database URL. Leave it out to log to the workspace."
            )
        if self.server and is_postgres(self.server):
            self.server = with_driver(self.server)
        if self.server and _names_file(self.server, root / DATABASE):
            self.server = None

    @classmethod
    def local(cls, root: Path) -> "Tracking":
        """The workspace's own store, whatever MLFLOW_TRACKING_URI says."""
        return cls(root, "")

    @property
    def uri(self) -> str:
        """It may hold a password: show `place` instead."""
        return self.server or sqlite_url(self.root / DATABASE)

    @property
    def place(self) -> str:
        return redacted(self.server) if self.server else str(self.root / DATABASE)

    @property
    def artifacts(self) -> str:
        """The URI of the workspace's folder for the runs' files."""
        return (self.root / "artifacts").as_uri()

    @property
    def is_served(self) -> bool:
        """Whether a server keeps the runs' files, and not the workspace."""
        return self.uri.startswith(("http", "databricks"))

    def client(self) -> "MlflowClient":
        if self._client is None:
            with our_settings():
                from mlflow import MlflowClient

                if self.server:
                    self._client = MlflowClient(self.server)
                else:
                    self._client = open_database(self.root / DATABASE, self.artifacts)
        return self._client

    def experiment(
        self, name: str, views: Mapping[str, str] | None = None, study_id: str | None = None
    ) -> str:
        """The id of the experiment, which is created, or restored with the runs of `study_id`.

        Its `views` show the figures of the release that logged a study, so only a study gives them.
        """
        client = self.client()
        tags = {view_tag(key): view for key, view in (views or {VIEW: view_state()}).items()}
        with FileLock(self.root / ".experiments.lock") if self.root.is_dir() else nullcontext():
            experiment = client.get_experiment_by_name(name)
            if experiment is None:
                # Some versions of the UI open on their view for language models without this.
                tags["mlflow.experimentKind"] = "custom_model_development"
                place = None if self.is_served else self.artifacts
                return client.create_experiment(name, place, tags)
            if experiment.lifecycle_stage == "deleted":
                _restore(client, experiment.experiment_id, study_id)
        for key, view in tags.items():
            if key not in experiment.tags or (views and experiment.tags[key] != view):
                client.set_experiment_tag(experiment.experiment_id, key, view)
        return str(experiment.experiment_id)

    def close(self) -> None:
        if self._client is not None and not self.server:
            checkpoint(self.root / DATABASE)

    def link(self, experiment: str, view: str = VIEW) -> str | None:
        """The runs table on a team's server. The workspace's own needs `autotune ui`."""
        if not self.uri.startswith("http"):
            return None
        parts = urlsplit(self.uri)
        base = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        return runs_link(base, experiment, view)

    def cannot_log(self, error: Exception) -> str:
        return f"cannot log to MLflow at {self.place}: {scrubbed(error, self.uri)}."


def named_uri(uri: str | None) -> str | None:
    """An empty `uri` overrules MLFLOW_TRACKING_URI."""
    return (os.environ.get("MLFLOW_TRACKING_URI") if uri is None else uri) or None


def _restore(client: "MlflowClient", experiment: str, study_id: str | None) -> None:
    """MLflow restores every run with its experiment, so those of others are deleted again."""
    others = [
        run.info.run_id
        for run in all_runs(client, experiment)
        if study_id is None or run.data.tags.get(STUDY_TAG) != study_id
    ]
    client.restore_experiment(experiment)
    for run_id in others:
        client.delete_run(run_id)


def _names_file(uri: str, path: Path) -> bool:
    scheme, _, file = uri.partition("?")[0].partition(":///")
    return scheme.partition("+")[0] == "sqlite" and Path(unquote(file)).resolve() == path.resolve()
