"""What a study leaves in MLflow and in Optuna."""

import json
from itertools import accumulate
from pathlib import Path

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage

import autotune
from autotune.tracking.store import Tracking
from tests.studies import mlflow_runs, small_image

pytestmark = pytest.mark.slow

SPACE = {
    "ppb": {"patch": 3, "search": [3, 5, 7, 9, 11, 13], "iterations": [1, 2], "keep_targets": True},
    "lee": {"window": {"low": 9, "high": 15}, "looks_scale": 0.7},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    image = small_image(folder)
    autotune.tune(image, space=SPACE, trials=6, workspace=folder / "w")
    return autotune.tune(image, space=SPACE, trials=13, workspace=folder / "w")


def parent_of(study, name):
    return next(r for r in mlflow_runs(study.workspace, "scene")[0] if r.info.run_name == name)


def test_a_parent_has_its_figures_and_its_dataset(study):
    parent, entry = parent_of(study, "ppb"), study.filters.ppb
    for name in ("alpha_beta", "false_detail_db"):
        assert parent.data.metrics[name] == entry.tuned[name]
        assert parent.data.metrics[f"default_{name}"] == entry.default[name]
    [used] = parent.inputs.dataset_inputs
    profile = json.loads(used.dataset.profile)
    assert used.dataset.name == "scene.npy"
    assert (profile["looks"], profile["correlation"]) == (
        study.speckle.looks,
        study.speckle.correlation,
    )


def test_a_parents_curves_have_each_trial_once_after_a_resume(study):
    client, parent = Tracking.local(Path(study.workspace)).client(), parent_of(study, "lee")
    scores, best = (
        sorted((m.step, m.value) for m in client.get_metric_history(parent.info.run_id, name))
        for name in ("trial_score", "best_so_far")
    )
    assert [step for step, _ in scores] == [step for step, _ in best] == list(range(5))
    assert scores[0] == best[0] == (0, study.filters.lee.default_score)
    assert [value for _, value in best] == list(accumulate((score for _, score in scores), min))


def test_a_pruned_trial_says_so_and_has_its_score_so_far(study):
    runs = mlflow_runs(study.workspace, "scene")[1]
    pruned = [run for run in runs if run.data.tags["state"] == "pruned"]
    assert pruned
    for run in pruned:
        assert run.data.tags["outcome"] == "pruned"
        assert (run.info.status, run.info.run_name.endswith("(pruned)")) == ("FINISHED", True)
        assert run.data.metrics["score_so_far"] == run.data.metrics["risk"]
    assert all("false_detail_db" in run.data.metrics for run in runs)


def test_compare_on_other_images_logs_a_run(study, tmp_path):
    other = small_image(tmp_path, "other.npy", seed=4)
    result = autotune.compare("scene", other, workspace=study.workspace)
    run = Tracking.local(Path(study.workspace)).client().get_run(result.run_id)
    assert run.info.run_name == "compare other.npy"
    assert run.data.metrics["lee/alpha_beta"] == result.filters.lee.tuned.alpha_beta
    assert run.inputs.dataset_inputs[0].dataset.name == "other.npy"
    error = result.filters[result.best.filter].held_out_error
    assert run.data.metrics["compared_error"] == run.data.metrics["held_out_error"] == error
    assert f"/artifacts/{Path(result.report).name})" in run.data.tags["mlflow.note.content"]


@pytest.mark.parametrize("name", SPACE)
def test_optuna_reads_whole_settings_and_durations(study, name):
    journal = JournalStorage(JournalFileBackend(f"{study.workspace}/scene/optuna.log"))
    for trial in optuna.load_study(study_name=f"scene/{name}", storage=journal).trials:
        record = trial.user_attrs["record"]
        assert trial.params == record["params"]
        assert trial.duration.total_seconds() == pytest.approx(record["seconds"], abs=1e-4)
