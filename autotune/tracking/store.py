"""Open MLflow: the workspace's own SQLite store, or a team's server."""

import logging
import os
import re
import sqlite3
from contextlib import closing, nullcontext
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from filelock import FileLock

from autotune.core.database_urls import is_postgres, with_driver
from autotune.core.passwords import redacted
from autotune.errors import InputError
from autotune.tracking.migration import is_out_of_date, migrate
from autotune.tracking.runs import KEY_TAG
from autotune.tracking.settings import our_settings
from autotune.tracking.sqlite_file import prepare_database, settle, sqlite_url
from autotune.tracking.view import VIEW_TAG, runs_link, view_state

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
        self.server = (os.environ.get("MLFLOW_TRACKING_URI") if uri is None else uri) or None
        self._client: MlflowClient | None = None
        if self.server and self.server.partition(":")[0].partition("+")[0] not in _SCHEMES:
            raise InputError(
                f"the tracking URI {redacted(self.server)!r} is neither a server's address, such "
                "as http://HOST:5000, nor a database URL. Leave it out to log to the workspace."
            )
        if self.server and is_postgres(self.server):
            self.server = with_driver(self.server)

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
    def is_served(self) -> bool:
        """Whether a server keeps the runs' files, and not the workspace."""
        return self.uri.startswith(("http", "databricks"))

    def client(self) -> "MlflowClient":
        if self._client is None:
            with our_settings():
                self._client = self._connect()
        return self._client

    def experiment(self, name: str, view: str | None = None) -> str:
        """The id of the experiment, which is created, or restored if it was deleted.

        Its `view` shows the figures of the release that logged the study, so only a study gives it.
        """
        client = self.client()
        with FileLock(self.root / ".experiments.lock") if self.root.is_dir() else nullcontext():
            found = client.get_experiment_by_name(name)
            if found is None:
                # Without this tag the UI opens on its view for language models.
                tags = {"mlflow.experimentKind": "custom_model_development"}
                tags[VIEW_TAG] = view or view_state()
                place = None if self.is_served else self._artifacts
                return client.create_experiment(name, place, tags)
        if found.lifecycle_stage == "deleted":
            client.restore_experiment(found.experiment_id)
        if VIEW_TAG not in found.tags or (view and found.tags[VIEW_TAG] != view):
            client.set_experiment_tag(found.experiment_id, VIEW_TAG, view or view_state())
        return str(found.experiment_id)

    def close(self) -> None:
        if self._client is not None and not self.server:
            settle(self.root / DATABASE)

    def link(self, experiment: str) -> str | None:
        """The runs table on a team's server. The workspace's own needs `autotune ui`."""
        if not self.uri.startswith("http"):
            return None
        parts = urlsplit(self.uri)
        base = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
        return runs_link(base, experiment)

    @property
    def _artifacts(self) -> str:
        return (self.root / "artifacts").as_uri()

    def _connect(self) -> "MlflowClient":
        from mlflow import MlflowClient
        from mlflow.exceptions import MlflowException

        if self.server:
            return MlflowClient(self.uri)
        prepare_database(self.root / DATABASE, self._create_database)
        try:
            client = MlflowClient(self.uri)
        except MlflowException as error:
            if not is_out_of_date(error):
                raise
            migrate(self.root / DATABASE)
            client = MlflowClient(self.uri)
        self._follow_a_move()
        return client

    def _create_database(self, path: Path) -> None:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        logging.getLogger("alembic").setLevel(logging.WARNING)
        SqlAlchemyStore(sqlite_url(path), self._artifacts).engine.dispose()

    def _follow_a_move(self) -> None:
        """MLflow stores absolute artifact paths. Point those of a moved workspace at this one."""
        with closing(sqlite3.connect(self.root / DATABASE, timeout=60)) as database, database:
            # MLflow's Default experiment may have been purged, so our own tell the old place too.
            query = (
                "SELECT artifact_location FROM experiments WHERE experiment_id = 0 OR "
                "experiment_id IN "
                "(SELECT experiment_id FROM runs JOIN tags USING (run_uuid) WHERE key = ?)"
            )
            places = {place.removesuffix("/0") for (place,) in database.execute(query, [KEY_TAG])}
            moved = [p for p in places - {self._artifacts} if re.fullmatch("file:.*/artifacts", p)]
            columns = (
                ("experiments", "artifact_location"),
                ("runs", "artifact_uri"),
                ("logged_models", "artifact_location"),
                ("model_versions", "source"),
                ("model_versions", "storage_location"),
            )
            for old, (table, column) in product(moved, columns):
                database.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                    {"old": old, "new": self._artifacts},
                )
