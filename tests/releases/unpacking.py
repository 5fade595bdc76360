"""Run a program under the code of a release, which is unpacked from the git history."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def unpacked(release, config):
    if shutil.which("git") is None:
        pytest.skip("git is not installed, so released code cannot be unpacked")
    archive = subprocess.run(["git", "archive", release], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout has no history of release {release}")
    # A lasting place, so that the release's kernels are compiled only once. Each worker of pytest
    # has its own, since another may be running the code that this one would write over.
    code = config.cache.mkdir(f"release-{release}-{os.environ.get('PYTEST_XDIST_WORKER', 'main')}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(code, filter="data")
    return code


def run_program(program, code, folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(code)}
    where = "import autotune; print(autotune.__path__[0])"
    imported = subprocess.check_output([sys.executable, "-P", "-c", where], env=environment)
    assert Path(imported.decode().strip()).parent == code
    command = [sys.executable, "-P", program, *arguments]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder
