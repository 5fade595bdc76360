import csv
import json
from pathlib import Path

import numpy as np
import pytest

import autotune
from autotune import InputError
from autotune.indices.error_db import error_db
from autotune.tracking.view import view_state
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of
from tests.studies import mlflow_runs

NOISY, CLEAN = autotune.simulate("fields", size=256, looks=2, seed=3)


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    return tmp_path_factory.mktemp("baseline")


@pytest.fixture(scope="module")
def study(workspace):
    return autotune.tune(NOISY, ["learned", "lee"], trials=4, name="s", workspace=workspace)


def recipe(folder, **content):
    (folder / "old.json").write_text(json.dumps(content))
    return folder / "old.json"


@pytest.mark.slow
def test_the_verdict_leads_with_the_gain_over_snaps_default_which_is_near_the_truth(study):
    snap = autotune.despeckle(NOISY, "lee-sigma", variant="snap")
    ours = autotune.despeckle(NOISY, recipe=study.recipe)
    low, high = study.baseline.gain_interval
    assert low - 0.06 < 1 - error_db(ours, CLEAN) / error_db(snap, CLEAN) < high + 0.06
    assert study.baseline.beaten
    assert (study.baseline.filter, study.baseline.params.window) == ("lee-sigma", 7)
    ours, theirs = study.filters.learned.held_out_error, study.baseline.held_out_error
    action, reason, *_ = study.verdict.split(". ")
    assert action.startswith("Use learned")
    gain = f"{100 * (1 - ours / theirs):.0f} %"
    assert f"error is {ours:.3f} dB, {gain} below the {theirs:.3f} dB of SNAP's default" in reason
    assert study.filters.lee.baseline_gain < study.filters.learned.baseline_gain


@pytest.mark.slow
def test_what_mlflow_shows_side_by_side_is_of_the_same_crops(study, workspace):
    parents, trials = mlflow_runs(workspace, "s")
    shown = [name.split("`")[1] for name in json.loads(view_state())["columnOrder"]]
    assert shown[:3] == ["outcome", "rejected_for", "baseline_gain"]
    for parent in parents:
        entry, own = study.filters[parent.info.run_name], parent.data.metrics
        [best] = (
            run.data.metrics
            for run in trials
            if "best" in run.data.tags and run.data.tags["filter"] == parent.info.run_name
        )
        shared = [name for name in shown if name in best]
        assert {"searched_score", "searched_m"} <= set(shared)
        assert [own[name] for name in shared] == pytest.approx([best[name] for name in shared])
        assert own["held_out_error"] == entry.tuned.estimated_error_db
        assert (own["m"], own["baseline_gain"]) == (entry.tuned.m, entry.baseline_gain)


@pytest.mark.slow
def test_a_study_does_not_beat_its_own_recipe(study, workspace):
    found = autotune.compare("s", baseline=study.recipe, workspace=workspace)
    assert (found.baseline.gain, found.baseline.beaten) == (0, False)
    assert found.verdict.startswith(f"Keep the recipe {study.recipe}.")


@pytest.mark.slow
def test_a_study_does_not_write_over_its_baseline(study, workspace):
    with pytest.raises(InputError, match="Copy it elsewhere"):
        autotune.tune(NOISY, "boxcar", name="s", baseline=study.recipe, workspace=workspace)


@pytest.mark.slow
def test_a_recipe_is_run_with_its_own_speckle_as_apply_would(study, workspace, tmp_path):
    other, truth = autotune.simulate("fields", size=256, looks=2, seed=4)
    old = recipe(tmp_path, filter="lee", speckle={"looks": 12})
    found = autotune.compare("s", other, reference=truth, baseline=old, workspace=workspace)
    applied = error_db(autotune.despeckle(other, recipe=old), truth)
    assert found.baseline.figures.error_db == pytest.approx(applied, rel=0.05)
    assert applied > 1.5 * found.filters.lee.default_error_db
    with Path(found.csv).open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["baseline_gain"]) == pytest.approx(
            found.baseline.gain, rel=1e-3
        )


@pytest.mark.slow
def test_each_polarisation_meets_its_own_setting_and_alone_meets_together(tmp_path):
    cube = cube_of(VV=dates_of(TRUTH, 4), VH=dates_of(TRUTH / 4, 4, first_seed=9))
    old = recipe(tmp_path, filter="boxcar", bands={"VH": {"filter": "lee"}}, version=2)
    options = {"trials": 1, "crops": 2, "workspace": tmp_path / "w", "together": "dates"}
    bands = autotune.tune(cube, "lee", baseline=old, **options).bands
    assert [own.baseline.filter for own in bands.values()] == ["boxcar", "lee"]
    assert bands.VH.baseline.gain == pytest.approx(bands.VH.together.gain, abs=0.02)
    assert bands.VH.baseline.beaten


@pytest.mark.slow
def test_a_study_file_names_a_recipe_beside_it_and_the_command_repeats_it(tmp_path, cli):
    (tmp_path / "deep").mkdir()
    np.save(tmp_path / "deep/a.npy", NOISY)
    recipe(tmp_path / "deep", filter="learned")
    text = 'images = "a.npy"\nfilters = "boxcar"\ntrials = 2\nbaseline = "old.json"'
    (tmp_path / "deep/s.toml").write_text(text)
    printed = " ".join(cli("tune", "deep/s.toml").stdout.split())
    assert "Keep the recipe deep/old.json." in printed
    assert "does not beat the baseline" in printed
    assert "--baseline=deep/old.json" in printed


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ("lea", "baseline= takes a filter or a recipe's file"),
        ("absent.json", "absent.json"),
        ({"filter": "lee", "whiten": True}, "agrees in whiten="),
        ({"filter": "lee", "together": "dates"}, "Tune with together='dates'"),
    ],
)
def test_a_baseline_that_cannot_run_is_refused_before_any_work(tmp_path, baseline, words):
    given = recipe(tmp_path, **baseline) if isinstance(baseline, dict) else baseline
    with pytest.raises(InputError, match=words):
        autotune.tune(NOISY, "lee", baseline=given, workspace=tmp_path / "w")
    assert not (tmp_path / "w" / "study").exists()


@pytest.mark.slow
def test_a_baseline_that_fails_does_not_lose_the_study(tmp_path):
    def broken(image):
        raise ValueError("no")

    found = autotune.tune(NOISY, "lee", baseline=broken, trials=2, workspace=tmp_path)
    assert (found.baseline, found.best.filter) == (None, "lee")
    assert any("baseline" in warning for warning in found.warnings)
