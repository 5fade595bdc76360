import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import autotune
from autotune import InputError
from autotune.examples import water_map
from autotune.study.inputs import read_inputs
from autotune.tuning.judging.validation import _objective_gain
from autotune.tuning.settings import Settings
from tests.cluster import dask_cluster  # noqa: F401
from tests.io.files import write
from tests.studies import mlflow_runs, small_image

WINDOWS = {"window": [3, 5, 7, 11, 15]}
MODULE = """
from pathlib import Path
import numpy as np

Path("imported").touch()

def rough(noisy, filtered):
    print("chatter")
    return np.nanmean(np.abs(np.diff(np.log(filtered))))
"""


def rough(noisy, filtered):
    return np.nanmean(np.abs(np.diff(np.log(filtered))))


def lakes(seed=0):
    water = np.kron(np.random.default_rng(seed).random((16, 16)) < 0.3, np.ones((16, 16)))
    return autotune.simulate(np.where(water, 0.02, 0.08), looks=2, seed=seed)[0], water


def crops_of(noisy, labels, **settings):
    [inputs] = read_inputs([noisy], [], Settings(domain="intensity", **settings), labels=[labels])
    return inputs


@pytest.mark.slow
def test_a_function_chooses_is_held_out_and_is_logged(tmp_path):
    found = autotune.tune(
        small_image(tmp_path), "boxcar", space=WINDOWS, objective=rough, workspace=tmp_path / "w"
    )
    entry = found.filters.boxcar
    assert (entry.params.window, entry.decision) == (15, "tuned")
    assert entry.gain == pytest.approx(1 - entry.tuned.objective / entry.default.objective)
    assert 0 < entry.gain_interval[0] < entry.gain < entry.gain_interval[1]
    assert entry.tuned.objective != entry.score
    assert f"{entry.tuned.objective:.4g} where that of SNAP's" in found.verdict
    [parent], trials = mlflow_runs(tmp_path / "w", "scene")
    assert parent.data.params["objective"] == found.objective == f"{__name__}:rough"
    assert all(run.data.metrics["score"] == run.data.metrics["objective"] for run in trials)


@pytest.mark.slow
def test_a_function_that_fails_fails_its_trial_with_its_message(tmp_path):
    def picky(noisy, filtered):
        value = rough(noisy, filtered)
        noisy[:] = filtered[:] = 0
        if value > 0.2:
            raise ValueError("too rough for me")
        return None if value < 0.06 else value

    found = autotune.tune(
        small_image(tmp_path), "boxcar", space=WINDOWS, objective=picky, workspace=tmp_path / "w"
    )
    runs = {run.data.params["window"]: run for run in mlflow_runs(tmp_path / "w", "scene")[1]}
    assert [runs[side].info.status for side in ("3", "7", "15")] == ["FAILED", "FINISHED", "FAILED"]
    assert "ValueError: too rough for me" in runs["3"].data.tags["note"]
    assert "returned None, and not a number" in runs["15"].data.tags["note"]
    scores = {int(side): run.data.metrics.get("score", np.inf) for side, run in runs.items()}
    assert found.best.params.window == min(scores, key=scores.get)


@pytest.mark.slow
def test_a_water_map_gains_from_filtering_also_on_other_ground_and_on_a_cluster(
    tmp_path,
    dask_cluster,  # noqa: F811
):
    (noisy, water), (other, its_water) = lakes(), lakes(1)
    options = {"objective": "autotune.examples:water_map", "workspace": tmp_path}
    found = autotune.tune(
        noisy,
        "boxcar",
        space={"window": [3, 5, 21], "baseline": {"window": 21}},
        labels=water,
        scheduler=dask_cluster.scheduler_address,
        **options,
    )
    assert found.best.params.window == 5
    elsewhere = autotune.compare("study", other, labels=its_water > 0, baseline="none", **options)
    whole = water_map(other, autotune.despeckle(other, recipe=found.recipe), its_water)
    assert elsewhere.filters.boxcar.tuned.objective == pytest.approx(whole, rel=0.2)
    assert elsewhere.baseline.beaten
    with pytest.raises(InputError, match="the labels differ"):
        autotune.tune(noisy, "boxcar", labels=1 - water, **options)


@pytest.mark.slow
def test_a_function_that_was_edited_is_noticed(tmp_path):
    options = {"space": WINDOWS, "workspace": tmp_path / "w", "trials": 2}
    results = [
        autotune.tune(
            small_image(tmp_path), "boxcar", objective=lambda n, f, k=k: k * rough(n, f), **options
        )
        for k in (1, 1, 2)
    ]
    assert ["give another name=" in " ".join(r.warnings) for r in results] == [False, False, True]


@pytest.mark.slow
def test_only_the_user_has_an_objective_imported(cli, tmp_path):
    small_image(tmp_path)
    (tmp_path / "mine.py").write_text(MODULE)
    text = 'images = "scene.npy"\nfilters = "lee"\ntrials = 2\nobjective = "mine:rough"'
    (tmp_path / "s.toml").write_text(text)
    assert "--objective mine:rough" in cli("tune", "s.toml", expect=2).stderr
    assert not (tmp_path / "imported").exists()

    found = json.loads(cli("tune", "s.toml", "--objective", "mine:rough", "--json").stdout)
    assert "--objective=mine:rough" in found["compare_command"]
    (tmp_path / "imported").unlink()
    assert "--objective mine:rough" in cli("compare", "s", expect=2).stderr
    cli("apply", "scene.npy", "out.npy", "--recipe", found["recipe"])
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": water_map}, "If it needs labels, give labels="),
        ({"objective": rough, "labels": lakes()[1]}, "Add labels to it"),
        ({"labels": lakes()[1]}, "labels= is for an objective of your own"),
        ({"objective": water_map, "labels": np.zeros((64, 64))}, "must have the same size"),
        ({"objective": water_map, "labels": lakes()[0]}, "a raster of classes"),
        ({"objective": water_map, "labels": np.full((256, 256), np.nan)}, "labels no pixel"),
        ({"objective": "absent:function"}, "cannot import the objective"),
    ],
)
def test_what_cannot_work_is_refused_with_the_fix(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        autotune.tune(lakes()[0], "lee", workspace=tmp_path, **options)


def test_crops_hold_every_class_of_a_large_scene_with_a_few_small_labels(tmp_path):
    noisy = np.random.default_rng(0).standard_gamma(4, (2100, 2100), np.float32)
    labels = np.full(noisy.shape, 255, np.uint8)
    for label, row, col in ((0, 5, 2090), (0, 900, 3), (1, 700, 333), (1, 2095, 95), (7, 1400, 1)):
        labels[row : row + 4, col : col + 4] = label
    write(tmp_path / "labels.tif", labels, nodata=255)
    inputs = crops_of(noisy, tmp_path / "labels.tif")
    for crops in (inputs.search, inputs.held_out):
        held = np.concatenate([crop.inner(crop.labels).ravel() for crop in crops])
        assert np.unique(held[~np.isnan(held)]).tolist() == [0, 1, 7]
        for crop in crops:
            assert_allclose(np.nan_to_num(crop.labels, nan=255), labels[crop.window])
    shared = {c.corner for c in inputs.search} & {c.corner for c in inputs.held_out}
    assert len(shared) == 1
    assert "too few places have class 7" in " ".join(inputs.warnings)


def test_a_function_sees_the_files_own_calibration_under_a_noise_floor():
    noisy, _ = autotune.simulate("coast", size=256, looks=4, noise_floor=-20, clip=True)
    for crop in crops_of(noisy, np.zeros(noisy.shape), noise_floor=-20.0).search:
        before, after, _ = crop.as_written(np.full_like(crop.inner(crop.noisy), 0.5))
        assert_allclose(before, crop.inner(noisy[crop.window]), atol=1e-6, rtol=1e-5)
        assert np.median(after) == pytest.approx(0.49, abs=0.002)


@given(st.integers(0, 1000))
def test_the_water_map_is_the_best_of_every_threshold(seed):
    rng = np.random.default_rng(seed)
    labels = np.append([0, 1], rng.integers(-1, 2, 60)).astype("f4")
    filtered = np.append([1, 1], np.where(rng.random(60) < 0.1, np.nan, rng.integers(0, 9, 60)))
    known = (labels >= 0) & ~np.isnan(filtered)
    water, values = labels[known] == 1, filtered[known]
    best = max(np.sum(water & (values <= t)) / np.sum(water | (values <= t)) for t in range(9))
    assert water_map(filtered, filtered, labels) == pytest.approx(1 - best)


def test_nine_intervals_in_ten_hold_the_true_gain(rng):
    held = []
    for falls in rng.normal(0.3, 1, (2000, 12)):
        without_each = (falls.sum() - falls) / 11
        found = _objective_gain(-2.0, -2.0 - falls.mean(), without_each)
        held.append(found.low < 0.15 < found.high)
    assert np.mean(held) == pytest.approx(0.9, abs=0.02)
