"""Small studies for tests, and ways to look at what they left."""

import sys
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np

import autotune
from autotune.tracking.store import Tracking

COMMAND = [sys.executable, "-m", "autotune"]


def small_image(folder, name="scene.npy", seed=0):
    noisy, _ = autotune.simulate("fields", size=128, correlation=0.3, seed=seed)
    np.save(folder / name, noisy)
    return folder / name


def mlflow_runs(workspace, name, uri=""):
    """The parent runs and the trial runs of a study."""
    client = Tracking(Path(workspace).resolve(), uri).client()
    runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    trials = [run for run in runs if "mlflow.parentRunId" in run.data.tags]
    parents = [run for run in runs if not {"mlflow.parentRunId", "compare"} & set(run.data.tags)]
    return parents, sorted(trials, key=lambda run: int(run.data.tags["trial"]))


def artifact_folder(run):
    return Path(unquote(urlsplit(run.info.artifact_uri).path))


def assert_mirrored(workspace, name, trials, uri=""):
    """One ended run with both pictures for each trial, of a study with one filter."""
    parents, runs = mlflow_runs(workspace, name, uri)
    assert Counter(run.data.tags["trial"] for run in runs) == Counter(map(str, range(trials)))
    assert [parent.info.status for parent in parents] == ["FINISHED"]
    assert "RUNNING" not in {run.info.status for run in runs}
    assert sum("best" in run.data.tags for run in runs) == 1
    client = Tracking(Path(workspace).resolve(), uri).client()
    for run in runs:
        files = {file.path for file in client.list_artifacts(run.info.run_id)}
        assert files == {"ratio.png", "filtered.png", "images"}
