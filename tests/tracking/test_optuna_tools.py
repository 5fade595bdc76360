"""Optuna's own tools open a study, and what they add does not spoil it."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import matplotlib.pyplot as plt
import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.visualization import matplotlib as plots

import autotune
from autotune.study.listing import studies
from tests.servers import free_port
from tests.studies import assert_mirrored, small_image

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optuna")
    return autotune.tune(small_image(folder), "lee", crops=1, trials=8, workspace=folder / "w")


def load(workspace):
    storage = JournalStorage(JournalFileBackend(f"{workspace}/scene/optuna.log"))
    return optuna.load_study(study_name="scene/lee", storage=storage)


@pytest.mark.parametrize(
    "plot",
    ["optimization_history", "slice", "parallel_coordinate", "param_importances", "timeline"],
)
def test_optuna_plots_a_study(result, plot):
    study = load(result.workspace)
    assert study.trials[result.filters.lee.trial].value == result.best.score
    getattr(plots, f"plot_{plot}")(study)
    assert any(axes.has_data() for axes in plt.gcf().axes)
    plt.close("all")


def test_the_dashboard_serves_a_study(result):
    pytest.importorskip("optuna_dashboard")
    port, journal = free_port(), Path(result.workspace, "scene", "optuna.log")
    before, opener = journal.read_bytes(), build_opener(ProxyHandler({}))

    def get(path):
        for _ in range(300):
            try:
                with opener.open(f"http://127.0.0.1:{port}/api/{path}") as answer:
                    return json.load(answer)
            except OSError:
                time.sleep(0.2)
        raise AssertionError(f"no answer to {path}")

    program = Path(sys.executable).with_name("optuna-dashboard")
    with subprocess.Popen([program, journal, "--host=127.0.0.1", f"--port={port}"]) as server:
        try:
            ids = {s["study_name"]: s["study_id"] for s in get("studies")["study_summaries"]}
            trials = get(f"studies/{ids['scene/lee']}")["trials"]
        finally:
            server.terminate()
    assert [t["values"] for t in trials] == [t.values for t in load(result.workspace).trials]
    assert journal.read_bytes() == before


def test_a_study_goes_on_without_the_trials_that_optuna_added(result, tmp_path, caplog):
    shutil.copytree(Path(result.workspace).parent, tmp_path, dirs_exist_ok=True)
    study, windows = load(tmp_path / "w"), optuna.distributions.CategoricalDistribution([9])
    study.enqueue_trial({"window": 9})
    study.add_trial(
        optuna.create_trial(params={"window": 9}, distributions={"window": windows}, value=0)
    )

    resumed = autotune.tune(
        tmp_path / "scene.npy", "lee", crops=1, trials=9, workspace=tmp_path / "w"
    )

    assert "2 trials from another program" in caplog.text
    assert resumed.best.score > 0
    assert studies(tmp_path / "w").studies[0]["trials"] == {"lee": 9}
    assert_mirrored(tmp_path / "w", "scene", 9)
