import gc
import os
import shutil
import threading
from pathlib import Path
from subprocess import CompletedProcess

import numpy as np
import pytest
from hypothesis import settings

from autotune.tracking import database
from autotune.tracking.relocation import relocate
from autotune.tracking.store import DATABASE
from tests.forks import Command

pytest_plugins = ["tests.selection"]

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# As the command line does: the libraries hold a million objects, which are slow to go through.
gc.set_threshold(100_000)

for _variable in (
    "MLFLOW_TRACKING_URI",
    "MLFLOW_EXPERIMENT_NAME",
    "AUTOTUNE_WORKSPACE",
    "AUTOTUNE_COMMAND",
):
    os.environ.pop(_variable, None)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real SAR files."""
    folder = os.environ.get("AUTOTUNE_TEST_DATA")
    if not folder:
        pytest.skip("set AUTOTUNE_TEST_DATA to the folder of real SAR files")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def _copied_schema(tmp_path_factory):
    """MLflow takes a second to build its tables, so later workspaces get a copy of the first's.

    A command in a process of its own still builds them.
    """
    empty = tmp_path_factory.mktemp("schema") / DATABASE
    create_tables, building = database.create_tables, threading.Lock()
    first_artifacts = []

    def copy(path, artifacts):
        with building:
            if not first_artifacts:
                create_tables(path, artifacts)
                shutil.copyfile(path, empty)
                first_artifacts.append(artifacts)
                return
        shutil.copyfile(empty, path)
        relocate(path, first_artifacts[0], artifacts)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(database, "create_tables", copy)
        yield


@pytest.fixture
def cli(tmp_path):
    """Run the command line as a user would, in an empty folder."""

    def run(*arguments, expect=0, env=None):
        with Command(tmp_path, *arguments, env=env) as command:
            printed = command.communicate()
            done = CompletedProcess(arguments, command.poll(), *printed)
        assert done.returncode == expect, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
