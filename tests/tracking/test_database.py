"""The workspace's own MLflow database: its creation, and a workspace that is moved or copied."""

import ast
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import autotune
from autotune.tracking import database
from autotune.tracking.finished_runs import log_run
from autotune.tracking.relocation import LOCATION_COLUMNS
from autotune.tracking.runs import Run, fill_run
from autotune.tracking.sqlite_file import connected
from autotune.tracking.store import DATABASE, Tracking
from tests.studies import small_image

CREATE_TABLES = database.create_tables  # before conftest puts a copy in its place
SOURCES = list(Path(autotune.__file__).parent.rglob("*.py"))
DOCUMENTED = {"artifacts", "entities", "exceptions", "models", "pyfunc", "server", "types"}
OPEN = """
import sys, pathlib
from autotune.tracking.store import Tracking
print(Tracking.local(pathlib.Path(sys.argv[1])).experiment("study"))
"""


def columns_naming(workspace, text):
    with connected(workspace / DATABASE) as connection:
        query = "SELECT t.name, c.name FROM sqlite_master t, pragma_table_info(t.name) c"
        return {
            (table, column)
            for table, column in connection.execute(query).fetchall()
            if connection.execute(
                f'SELECT 1 FROM "{table}" WHERE instr("{column}", ?)', [text]
            ).fetchall()
        }


def test_only_mlflows_documented_modules_are_imported():
    modules = set()
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text()))):
        if isinstance(node, ast.Import):
            modules.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            modules.add(node.module)
            assert not (node.module.startswith("mlflow") and node.names[0].name.startswith("_"))
    assert {name[7:] for name in modules if name.startswith("mlflow.")} <= DOCUMENTED


def test_only_relocation_has_sql_on_mlflows_tables():
    statement = re.compile(r'"(SELECT|UPDATE|INSERT|DELETE) ')
    tracking = [path for path in SOURCES if path.parent.name == "tracking"]
    assert [path.stem for path in tracking if statement.search(path.read_text())] == ["relocation"]


@pytest.mark.slow
def test_mlflow_keeps_paths_in_the_columns_that_relocation_changes_and_no_others(tmp_path):
    old, new = tmp_path / "old", tmp_path / "new"
    autotune.tune(small_image(tmp_path), "boxcar", trials=1, register="s1", workspace=old)
    assert columns_naming(old, old.as_uri()) == set(LOCATION_COLUMNS)

    Tracking.local(old.rename(new)).client()

    assert columns_naming(new, old.as_uri()) == set()
    assert columns_naming(new, new.as_uri()) == set(LOCATION_COLUMNS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "uri", ["", "sqlite:///{folder}/cöpy/mlflow.db", "sqlite:///cöpy/mlflow.db"]
)
def test_a_copy_writes_nothing_into_the_original(tmp_path, monkeypatch, uri):
    monkeypatch.chdir(tmp_path)
    original, picture = tmp_path / "original", tmp_path / "picture"
    original.mkdir()
    picture.touch()
    run_id = log_run(Tracking.local(original), "s", Run("a", "a", files={"a.png": picture}))
    Tracking.local(original).client().list_artifacts(run_id)  # MLflow now remembers the folder
    shutil.copytree(original, tmp_path / "cöpy")

    copy = Tracking(tmp_path / "cöpy", uri.format(folder=tmp_path))
    added = Run("b", "b", files={"b.png": picture})
    fill_run(copy.client(), copy.client().get_run(run_id).info, added)
    log_run(copy, "s", added)

    assert [path.name for path in original.rglob("*.png")] == ["a.png"]
    assert sorted(path.name for path in copy.root.rglob("*.png")) == ["a.png", "b.png", "b.png"]


@pytest.mark.slow
def test_another_programs_experiment_keeps_its_place(tmp_path):
    client, theirs = Tracking.local(tmp_path).client(), (tmp_path / "their/artifacts").as_uri()
    client.create_run(client.create_experiment("theirs", theirs))
    reopened = Tracking.local(tmp_path).client()
    assert reopened.get_experiment_by_name("theirs").artifact_location == theirs


@pytest.mark.slow
def test_a_database_is_created_whole_after_a_kill_and_again_once_deleted(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "create_tables", CREATE_TABLES)
    monkeypatch.chdir(tmp_path)
    (tmp_path / f".{DATABASE}.new-killed").write_text("half a database")
    for _ in range(2):
        (tmp_path / DATABASE).unlink(missing_ok=True)
        Tracking.local(tmp_path).client()
        with connected(tmp_path / DATABASE) as connection:
            places = connection.execute("SELECT artifact_location FROM experiments").fetchall()
        assert places == [((tmp_path / "artifacts/0").as_uri(),)]
        assert [*tmp_path.glob("*.new*"), *tmp_path.glob("mlruns")] == []


@pytest.mark.slow
def test_three_processes_open_a_new_workspace_at_once(tmp_path):
    command = [sys.executable, "-c", OPEN, tmp_path]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert [process.communicate()[0] for process in processes] == ["1\n"] * 3
