import gc
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=20, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# As the command line does: the libraries hold a million objects, which are slow to go through.
gc.set_threshold(100_000)

for _variable in ("MLFLOW_TRACKING_URI", "AUTOTUNE_WORKSPACE", "AUTOTUNE_COMMAND"):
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


@pytest.fixture
def cli(tmp_path):
    """Run the command line as a user would, in an empty folder."""

    def run(*arguments, expect=0, env=None):
        done = subprocess.run(
            [sys.executable, "-m", "autotune", *map(str, arguments)],
            cwd=tmp_path,
            env={**os.environ, **(env or {})},
            capture_output=True,
            text=True,
        )
        assert done.returncode == expect, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
