import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

import autotune
from autotune import Recipe
from autotune.indices.error_db import error_db
from tests.studies import artifact_folder, assert_mirrored, mlflow_runs, small_image

STUDIES = sorted((Path(__file__).parents[2] / "studies").glob("*.toml"))


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("work spåce")


@pytest.fixture(scope="module")
def scene():
    return autotune.simulate("fields", size=256, looks=4.4, correlation=0.7, seed=11)


@pytest.fixture(scope="module")
def result(scene, workspace):
    return autotune.tune(scene[0], ["lee", "srad"], trials=14, name="first", workspace=workspace)


@pytest.mark.slow
def test_the_recipe_gives_a_better_image_than_the_default(scene, result, tmp_path):
    noisy, truth = scene
    autotune.apply(noisy, tmp_path / "out.npy", recipe=result.recipe)
    default = autotune.despeckle(noisy, result.best.filter)
    assert error_db(np.load(tmp_path / "out.npy"), truth) < error_db(default, truth)


@pytest.mark.slow
def test_each_filter_has_a_recipe_and_the_winners_is_the_studys(result):
    assert next(iter(result.filters)) == result.best.filter
    assert result.best.filter == min(result.filters, key=lambda n: result.filters[n].held_out_error)
    for name, entry in result.filters.items():
        recipe = json.loads(Path(entry.recipe).read_text())
        assert (recipe["filter"], recipe["params"], entry.trials) == (name, entry.params, 14)
        assert entry.score <= entry.default_score
    assert json.loads(Path(result.recipe).read_text())["params"] == result.best.params


@pytest.mark.slow
def test_mlflow_has_every_trial_with_its_indices_and_pictures(result, workspace):
    parents, trials = mlflow_runs(workspace, "first")
    assert sorted(run.info.run_name for run in parents) == ["lee", "srad"]
    for parent in parents:
        entry = result.filters[parent.info.run_name]
        own = [run for run in trials if run.data.tags["mlflow.parentRunId"] == parent.info.run_id]
        (default,), (best,) = (
            [r for r in own if tag in r.data.tags] for tag in ("default", "best")
        )
        assert len(own) == 14
        assert default is own[0]
        assert default.data.metrics["score"] == entry.default_score
        assert best.data.params == {key: str(value) for key, value in entry.params.items()}
        assert (artifact_folder(parent) / "report.html").exists()
    wanted = {"risk", "m_calibrated", "m", "m_first_order", "m_delta_h", "alpha_beta", "seconds"}
    assert all(wanted <= set(run.data.metrics) for run in trials)
    ratio = np.array(PIL.Image.open(artifact_folder(trials[0]) / "ratio.png"))
    assert np.median(ratio) == pytest.approx(255 / 2.2, abs=20)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_study(scene, result, workspace):
    again = autotune.tune(scene[0], ["lee", "srad"], trials=14, name="again", workspace=workspace)
    assert again.best == result.best


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["m", "alpha-beta", "m-calibrated", "twin", "reference"])
def test_any_index_can_be_the_objective_and_its_lowest_trial_wins(scene, workspace, objective):
    # The default is poor and every trial keeps the constraints, so the index alone decides.
    default = {"window": 31, "keep_targets": True}
    found = autotune.tune(
        scene[0],
        "boxcar",
        space={"window": [3, 5, 9, 31], "keep_targets": True, "baseline": default},
        crops=4,
        objective=objective,
        reference=scene[1],
        name=objective,
        workspace=workspace,
    )
    metric = {"reference": "error_db"}.get(objective, objective.replace("-", "_"))
    trials = mlflow_runs(workspace, objective)[1]
    assert found.filters.boxcar.trials == len(trials) == 4
    index = {int(run.data.params["window"]): run.data.metrics[metric] for run in trials}
    assert [run.data.metrics["score"] for run in trials] == list(index.values())
    lowest = min(index, key=index.get)
    assert (found.best.params.window, found.best.score) == (lowest, index[lowest])
    assert Recipe.load(found.recipe).params["window"] == lowest
    # The indices of the ratio image like more smoothing than the error does.
    assert lowest == {"m": 31, "alpha-beta": 31, "m-calibrated": 9}.get(objective, 5)


@pytest.mark.slow
def test_an_index_with_no_value_is_refused_as_objective_and_explained_otherwise(workspace):
    given = {"looks": 40, "trials": 2, "crop_size": 32, "name": "looks", "workspace": workspace}
    given["domain"] = "intensity"
    # M has one tile in each crop, and most of it is missing.
    rows, cols = np.indices((128, 128)) % 32
    holed = autotune.simulate("flat", size=128)[0]
    holed[(rows < 25) & (cols < 25) & (cols % 8 < 4)] = np.nan
    strip = autotune.simulate("flat", size=128)[0][:50]
    strip[:14] = np.nan
    with pytest.raises(autotune.InputError, match=r"m cannot be computed.*no 25 x 25 tile.*risk"):
        autotune.tune(strip, "lee", objective="m", **given)
    assert any("far from the 40 stated" in w for w in autotune.tune(holed, "lee", **given).warnings)
    run = mlflow_runs(workspace, "looks")[1][0]
    assert "m" not in run.data.metrics
    assert "no 25 x 25 tile" in run.data.tags["note"]


@pytest.mark.slow
def test_the_time_limit_keeps_slow_filters_out(scene, workspace):
    def busy(image, rounds=1):
        # Over ten times the limit on any machine, where a boxcar is under a tenth of it.
        until = time.thread_time() + 10e-6 * image.size * rounds
        while time.thread_time() < until:
            pass
        return autotune.despeckle(image, "lee", looks=3, keep_targets=True, workers=1)

    spaces = {"busy": {"rounds": [1]}, "boxcar": {"window": [5]}}
    given = {"max_seconds_per_megapixel": 0.9, "crops": 2, "workspace": workspace}
    found = autotune.tune(scene[0], [busy, "boxcar"], space=spaces, name="limit", **given)

    assert (found.best.filter, found.filters.busy.params) == ("boxcar", None)
    assert "over max_seconds_per_megapixel=" in found.filters.busy.verdict


@pytest.mark.slow
@pytest.mark.parametrize(("tool", "sign"), [("otb", "command"), ("snap", "graph")])
def test_every_recipe_tuned_for_a_tool_can_be_exported(scene, workspace, tool, sign):
    found = autotune.tune(scene[0], for_tool=tool, trials=5, name=tool, workspace=workspace)
    assert len(found.filters) >= 4
    for entry in found.filters.values():
        assert autotune.export(entry.recipe, to=tool)[sign]


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_shipped_studies_run(study, workspace):
    found = autotune.tune(study, trials=2, crops=2, crop_size=96, workspace=workspace)
    assert found.name == study.stem
    assert all(0 < entry.error_db < 4 for entry in found.filters.values())


@pytest.mark.slow
def test_paths_in_a_study_file_are_relative_to_it(cli, tmp_path):
    (tmp_path / "deep").mkdir()
    small_image(tmp_path / "deep")
    (tmp_path / "deep/space.toml").write_text("[LEE]\nwindow = [5, 7, 9]\n")
    (tmp_path / "deep/s.toml").write_text('images = "scene.npy"\nspace = "space.toml"\ntrials = 9')

    found = json.loads(cli("tune", "deep/s.toml", "--trials", 2, "--json").stdout)

    assert {"recipe", "report", "best", "filters"} <= set(found)
    assert_mirrored(tmp_path / "autotune-workspace", "s", 2)
    (listed,) = json.loads(cli("studies", "--json").stdout)["studies"]
    assert (listed["name"], listed["state"], listed["trials"]) == ("s", "finished", {"lee": 2})


@pytest.mark.parametrize(
    ("image", "arguments", "cause"),
    [
        ("missing.tif", {}, "missing.tif"),
        (np.ones((200, 200)), {"domain": "intensity"}, "constant"),
        (np.full((200, 200), np.nan), {}, "no valid pixels"),
        (np.arange(1.0, 101).reshape(10, 10), {"domain": "intensity"}, "too small"),
        (None, {"filters": "leee"}, "Did you mean 'lee'"),
        (None, {"filters": "lee", "space": {"window": [4]}}, "odd"),
        (None, {"filters": "ppb", "for_tool": "otb"}, "'ppb' for otb"),
        (None, {"filters": "lee", "for_tool": "otb", "space": {"decimate": [2]}}, "beyond"),
        (
            None,
            {"filters": "lee", "for_tool": "otb", "space": {"baseline": {"decimate": 2}}},
            "beyond",
        ),
        (None, {"objective": "reference"}, "reference="),
        (None, {"objective": "m_calibratd"}, "Did you mean 'm-calibrated'"),
        (None, {"trials": 0}, "trials"),
        (None, {"timeout": float("nan")}, "timeout"),
        (None, {"name": "a\nb"}, "printable"),
        (None, {"storage": "mysql://a:hush@h/d"}, r"a:\*\*\*@h"),
        (None, {"tracking_uri": "./mlruns"}, "tracking URI"),
    ],
)
def test_bad_input_is_refused_before_any_work(scene, tmp_path, image, arguments, cause):
    with pytest.raises(autotune.InputError, match=cause):
        autotune.tune(scene[0] if image is None else image, workspace=tmp_path / "w", **arguments)
    assert not (tmp_path / "w").exists()


@pytest.mark.slow
def test_with_the_defaults_no_connection_is_opened(tmp_path):
    script = (
        "import os, sys\n"
        "def refuse(event, arguments):\n"
        "    if event in ('socket.connect', 'socket.getaddrinfo', 'socket.sendto'):\n"
        "        print(event, arguments, flush=True); os._exit(9)\n"
        "sys.addaudithook(refuse)\n"
        "from autotune.cli.main import main\n"
        "main()"
    )
    # MLflow turns its telemetry off by itself when it sees signs of CI or pytest.
    bare = {
        key: os.environ[key] for key in ("PATH", "HOME", "NUMBA_CACHE_DIR") if key in os.environ
    }
    arguments = ["tune", small_image(tmp_path), "--filter", "lee", "--trials", "2"]
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=tmp_path, env=bare, capture_output=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"scene.npy", "autotune-workspace"}


@pytest.mark.parametrize(
    "name",
    [
        *("s1_slc_cint16.tiff", "s1_grd_db_ssl4eo_vv.tif", "s1_grd_db_pyrosar.tif"),
        *("amp_saintgervais.npy", "envisat_slc/warped_envisat.slc.vrt", "capella_cfloat32_hh.tif"),
        *("uavsar_winnipeg_rslc.h5", "s1_opera_rtc_vh.tif", "s1_slc_cint16_gcp_tiny.tif"),
    ],
)
def test_real_files_tune_to_a_plausible_error_with_the_same_mean(real_data, workspace, name):
    found = autotune.tune(real_data / name, "lee", trials=6, crops=4, workspace=workspace)
    entry = found.filters.lee
    assert entry.score <= entry.default_score * (1.02 if entry.decision == "constrained" else 1)
    assert 0.1 < entry.tuned.estimated_error_db < 4
    assert (-0.05 if entry.decision == "constrained" else 0) <= entry.gain < 0.7
    assert abs(entry.tuned.mean_shift_db) < 0.3


@pytest.mark.slow
def test_when_the_network_wins_the_best_classical_filter_is_named_too(tmp_path):
    noisy, _ = autotune.simulate("city", size=128, correlation=0.3)
    result = autotune.tune(noisy, ["boxcar", "learned", "lee"], trials=3, workspace=tmp_path)

    classical = result.best_classical
    assert (result.best.filter, classical.filter) == ("learned", list(result.filters)[1])
    assert f"Without a network, the best is {classical.filter}" in result.verdict
    assert Recipe.load(classical.recipe).params == classical.params
    assert Recipe.load(result.recipe).params["weights"] == "generated-2"
    assert result.filters.learned.tuned.false_detail_db < result.filters.lee.tuned.false_detail_db
    assert autotune.compare("study", workspace=tmp_path).best_classical == classical
