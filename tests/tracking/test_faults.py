"""What goes wrong around MLflow, and what the user is then left with."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import pytest

import autotune
from autotune.tracking.store import Tracking
from tests.servers import free_port, postgres
from tests.studies import COMMAND, assert_mirrored, mlflow_runs, small_image

STUDY = ["tune", "scene.npy", "--filter=lee", "--crops=1", "--workspace=w"]

ONE_MIGRATION_BACK = """
import sys
from alembic import command
from mlflow.store.db.utils import _get_alembic_config
command.downgrade(_get_alembic_config(f"sqlite:///{sys.argv[1]}"), "-1")
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    small_image(folder)
    subprocess.run([*COMMAND, *STUDY, "--trials=3"], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def workspace(original, tmp_path):
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return tmp_path / "w"


def sql(workspace, *statements):
    with closing(sqlite3.connect(workspace / "mlflow.db")) as database, database:
        return [database.execute(statement).fetchall() for statement in statements][-1]


@contextmanager
def ui(workspace):
    command = [*COMMAND, "ui", "--workspace", workspace, "--port", str(free_port())]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline()
        finally:
            process.terminate()


@pytest.mark.slow
def test_an_old_schema_is_backed_up_and_migrated_with_the_users_notes(cli, workspace):
    sql(workspace, "INSERT INTO tags SELECT 'mine', 'a note', run_uuid FROM runs")
    quiet = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"}
    script = [sys.executable, "-c", ONE_MIGRATION_BACK, workspace / "mlflow.db"]
    subprocess.run(script, check=True, env=quiet, capture_output=True)

    done = cli(*STUDY, "--trials=4")

    assert "Migrated" in done.stderr
    assert_mirrored(workspace, "scene", 4)
    notes = [run.data.tags.get("mine") for run in mlflow_runs(workspace, "scene")[1]]
    assert notes == ["a note"] * 3 + [None]
    assert len(list(workspace.glob("mlflow.db.*.backup"))) == 1


@pytest.mark.slow
def test_a_database_from_a_newer_mlflow_is_left_as_it_is(cli, workspace):
    sql(workspace, "UPDATE alembic_version SET version_num = 'fromthefuture'")
    assert "upgrade MLflow" in cli("ui", "--workspace=w", expect=2).stderr
    assert sql(workspace, "SELECT count(*) FROM runs") == [(4,)]


@pytest.mark.slow
def test_the_log_of_a_deleted_database_does_not_spoil_the_new_one(cli, workspace):
    writer = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("PRAGMA wal_autocheckpoint = 0")
for at in range(300):
    database.execute("INSERT INTO tags SELECT ?, ?, run_uuid FROM runs", [str(at), "x" * 2000])
    database.commit()
os.kill(os.getpid(), 9)
"""
    killed = subprocess.run([sys.executable, "-c", writer, workspace / "mlflow.db"])
    assert killed.returncode == -signal.SIGKILL
    assert (workspace / "mlflow.db-wal").stat().st_size > 1_000_000
    (workspace / "mlflow.db").unlink()

    assert "MLflow" not in cli(*STUDY, "--trials=3").stderr
    assert_mirrored(workspace, "scene", 3)


@pytest.mark.slow
def test_figures_are_logged_when_pictures_cannot_be_and_the_pictures_follow(cli, workspace):
    (workspace / "artifacts").rename(workspace / "aside")
    (workspace / "artifacts").write_text("in the way")

    done = cli(*STUDY, "--trials=6")

    assert done.stderr.count("MLflow") == done.stderr.count("cannot store pictures") == 1
    parents, runs = mlflow_runs(workspace, "scene")
    assert {run.info.status for run in [*parents, *runs]} == {"FINISHED"}
    assert ["score" in run.data.metrics for run in runs] == [True] * 6
    (workspace / "artifacts").unlink()
    (workspace / "aside").rename(workspace / "artifacts")
    cli(*STUDY, "--trials=6")
    assert_mirrored(workspace, "scene", 6)


@pytest.mark.slow
def test_a_moved_workspace_without_the_default_experiment_is_served(workspace):
    sql(workspace, "DELETE FROM experiments WHERE experiment_id = 0")
    with ui(workspace) as link:
        assert "/#/experiments/1/runs?" in link
    places = sql(workspace, "SELECT artifact_uri FROM runs")
    assert all(place.startswith(workspace.as_uri()) for (place,) in places)


@pytest.mark.slow
def test_mlflow_can_be_kept_in_postgresql(cli, workspace):
    with postgres("secret") as url:
        assert "MLflow" not in cli(*STUDY, "--trials=3", f"--tracking-uri={url}").stderr
        assert_mirrored(workspace, "scene", 3, url)


@pytest.mark.slow
def test_the_callers_settings_are_untouched(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "77")
    before = {name: value for name, value in os.environ.items() if name.startswith("MLFLOW")}
    autotune.tune(workspace.parent / "scene.npy", "lee", crops=1, trials=4, workspace=workspace)
    autotune.compare("scene", workspace.parent / "scene.npy", workspace=workspace)
    Tracking.local(workspace).client()
    assert {n: value for n, value in os.environ.items() if n.startswith("MLFLOW")} == before
