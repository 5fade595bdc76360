import json
import shutil
import signal
import subprocess
import time
from pathlib import Path

import pytest

import autotune
from autotune.tracking.workspace import Workspace
from tests.forks import Command
from tests.studies import COMMAND, artifact_folder, assert_mirrored, mlflow_runs, small_image

STUDY = ["tune", "scene.npy", "--filter", "lee", "--workers", "1", "--json"]


def wait_for(folder, pattern, process):
    while not any(folder.glob(pattern)):
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.005)


@pytest.mark.slow
def test_killed_again_and_again_it_ends_as_if_it_had_not_been(tmp_path):
    image, workspace = small_image(tmp_path), tmp_path / "autotune-workspace"
    for moment in (
        "*mlflow.db.new*",
        "scene/filters/lee/9",
        "scene/filters/lee/30",
    ):
        with Command(tmp_path, *STUDY, "--trials", 40) as process:
            wait_for(workspace, moment, process)
            process.kill()

    resumed = autotune.tune(image, "lee", trials=40, workers=1, workspace=workspace)

    whole = autotune.tune(image, "lee", trials=40, workers=1, workspace=tmp_path / "other")
    assert Path(resumed.recipe).read_text() == Path(whole.recipe).read_text()
    assert_mirrored(workspace, "scene", 40)
    resumed_trials, whole_trials = (
        [(run.data.params, run.data.metrics["score"]) for run in mlflow_runs(place, "scene")[1]]
        for place in (workspace, tmp_path / "other")
    )
    assert resumed_trials == whole_trials


@pytest.mark.slow
def test_ctrl_c_writes_the_best_so_far_and_a_second_driver_is_told_it_is_busy(tmp_path):
    image, workspace = small_image(tmp_path), tmp_path / "autotune-workspace"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *STUDY, "--trials=100000"], cwd=tmp_path, **pipes) as process:
        try:
            wait_for(workspace, "scene/filters/lee/5", process)
            with pytest.raises(autotune.InputError, match="busy"):
                autotune.tune(image, "lee", workspace=workspace)
            process.send_signal(signal.SIGINT)
            found = json.loads(process.communicate(timeout=120)[0])
        finally:
            process.kill()
    assert (process.returncode, found["stopped"]) == (1, "interrupt")
    assert json.loads(Path(found["recipe"]).read_text())["params"] == found["best"]["params"]


@pytest.mark.slow
def test_a_timeout_stops_it_and_a_larger_number_of_trials_continues_it(tmp_path):
    image, given = small_image(tmp_path), {"workspace": tmp_path / "w", "workers": 1}
    first = autotune.tune(image, "lee", trials=100_000, timeout=0.001, **given)
    assert (first.stopped, first.filters.lee.trials) == ("timeout", 1)
    run_id = mlflow_runs(tmp_path / "w", "scene")[1][0].info.run_id

    second = autotune.tune(image, "lee", trials=6, **given)

    assert (second.stopped, second.filters.lee.trials) == (None, 6)
    assert mlflow_runs(tmp_path / "w", "scene")[1][0].info.run_id == run_id
    assert_mirrored(tmp_path / "w", "scene", 6)


@pytest.mark.slow
def test_two_studies_start_at_once_in_a_new_workspace(tmp_path):
    small_image(tmp_path)
    for process in [Command(tmp_path, *STUDY, "--trials", 3, "--name", name) for name in "ab"]:
        with process:
            errors = process.communicate()[1]
        assert process.poll() == 0, errors
    for name in "ab":
        assert_mirrored(tmp_path / "autotune-workspace", name, 3)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    autotune.tune(small_image(folder), "lee", trials=3, workspace=folder / "w")
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"images": autotune.simulate(size=128, seed=1)[0]}, "the images differ"),
        ({"objective": "twin"}, "objective was risk and is now twin"),
        ({"space": {"window": [3, 5]}}, "in the space of lee, window was .* now \\[3, 5\\]"),
        ({"looks": 1}, "looks was not given and is now 1"),
    ],
)
def test_a_rerun_that_differs_is_refused_and_changes_nothing(finished, change, cause):
    before = (finished / "w/scene/study.json").read_text()
    given = {"images": finished / "scene.npy", "name": "scene", "workspace": finished / "w"}
    with pytest.raises(autotune.InputError, match=cause):
        autotune.tune(filters="lee", **given | change)
    assert (finished / "w/scene/study.json").read_text() == before


@pytest.mark.slow
def test_a_copied_workspace_resumes_with_its_own_pictures(finished, tmp_path):
    shutil.copytree(finished, tmp_path / "cöpy of it")
    workspace = tmp_path / "cöpy of it/w"

    autotune.tune(tmp_path / "cöpy of it/scene.npy", "lee", trials=5, workspace=workspace)

    assert_mirrored(workspace, "scene", 5)
    assert all(workspace in artifact_folder(r).parents for r in mlflow_runs(workspace, "scene")[1])
    assert_mirrored(finished / "w", "scene", 3)


@pytest.mark.slow
def test_a_record_torn_by_a_kill_loses_only_the_trial_being_written(finished, tmp_path):
    shutil.copytree(finished / "w", tmp_path / "w", ignore=shutil.ignore_patterns("mlflow*"))
    journal = tmp_path / "w/scene/optuna.log"
    journal.write_bytes(journal.read_bytes()[:-40])
    for trials in (4, 5):
        autotune.tune(finished / "scene.npy", "lee", trials=trials, workspace=tmp_path / "w")
    assert_mirrored(tmp_path / "w", "scene", 5)


@pytest.mark.slow
def test_a_rerun_with_another_filter_says_what_it_leaves_out(finished, tmp_path):
    shutil.copytree(finished / "w", tmp_path / "w")
    found = autotune.tune(finished / "scene.npy", {"kuan"}, trials=2, workspace=tmp_path / "w")
    assert any("also has lee" in warning for warning in found.warnings)
    parents = mlflow_runs(tmp_path / "w", "scene")[0]
    winners = {run.info.run_name: run.data.tags["winner"] for run in parents}
    assert winners == {"lee": "false", "kuan": "true"}


@pytest.mark.slow
def test_a_lost_mirror_is_rebuilt_from_the_record(finished, tmp_path):
    shutil.copytree(
        finished / "w", tmp_path / "w", ignore=shutil.ignore_patterns("mlflow*", "artifacts")
    )
    autotune.tune(finished / "scene.npy", "lee", trials=3, workspace=tmp_path / "w")
    assert_mirrored(tmp_path / "w", "scene", 3)


@pytest.mark.parametrize(
    "name", ["../out", "/etc", "..", "artifacts", "a/b", "a_b", "<i>", "x" * 200]
)
def test_any_name_gets_a_folder_of_its_own_inside_the_workspace(tmp_path, name):
    folder = Workspace.at(tmp_path).study_folder(name)
    assert folder.resolve().parent == tmp_path
    assert folder.name not in ("artifacts", Workspace.at(tmp_path).study_folder("a:b").name)
