"""Tuning by a published index without harming the image."""

import json
import shlex

import numpy as np
import pytest

import autotune
from autotune.tuning.search.guarding import MOST_EXTRA_ERROR, guarded
from autotune.tuning.search.history import TrialRecord, attainable, ranked

# A wide window that is told too few looks blurs everything, which the published indices like.
SPACE = """[lee]
window = [3, 5, 7, 11, 21, 31]
looks_scale = [0.05, 0.5, 0.7, 1.0]
keep_targets = true
"""


def trial(number, index, error, mean=-1.0):
    return TrialRecord(
        number=number,
        params={},
        state="complete",
        score=index,
        metrics={"risk": error},
        violations={"mean": mean},
    )


def test_the_leader_has_the_lowest_index_near_the_least_error():
    records = [trial(0, 50, 1.0), trial(1, 2, 1.4), trial(2, 30, 1.02), trial(3, 9, 0.5, mean=1)]
    assert ranked(guarded(records), attainable(records))[0].number == 2
    records.append(trial(4, 60, 0.9))
    assert ranked(guarded(records), attainable(records))[0].number == 4


@pytest.mark.slow
@pytest.mark.parametrize(("objective", "index"), [("m", "m"), ("alpha-beta", "alpha_beta")])
def test_the_index_is_the_published_one_and_the_image_is_not_harmed(tmp_path, objective, index):
    noisy, truth = autotune.simulate("fields", size=320, looks=2, correlation=0.3)
    (tmp_path / "space.toml").write_text(SPACE)
    study = {"space": tmp_path / "space.toml", "reference": truth, "workspace": tmp_path}
    kept, by_risk = (
        autotune.tune(noisy, objective=name, name=name, domain="intensity", **study).filters.lee
        for name in (f"{objective}-guarded", "risk")
    )
    outcome = json.loads((tmp_path / f"{objective}-guarded" / "outcome.json").read_text())
    trials = outcome["lee"]["trials"]
    assert all(each["score"] == each["metrics"][index] for each in trials)
    least = min(each["metrics"]["risk"] for each in trials)
    assert trials[kept.trial]["metrics"]["risk"] <= (1 + MOST_EXTRA_ERROR) * least
    assert kept.error_db < 1.08 * by_risk.error_db
    assert kept.breaks == []


@pytest.mark.slow
def test_when_the_check_disagrees_the_next_step_is_the_guarded_study(cli, tmp_path):
    np.save(
        tmp_path / "a b.npy",
        autotune.simulate("fields", size=256, looks=4.4, correlation=0.7, seed=5)[0],
    )
    (tmp_path / "space.toml").write_text("[lee]\nwindow = [31]\nlooks_scale = [0.05]\n")
    printed = cli(
        "tune", "a b.npy", "--objective=m", "--space=space.toml", "--domain=intensity"
    ).stdout
    assert "autotune apply" not in printed
    [command] = [line for line in printed.splitlines() if "--objective=m-guarded" in line]
    assert "lee (2 trials): its default settings" in cli(*shlex.split(command)[1:]).stdout


@pytest.mark.slow
def test_the_table_fits_the_terminal_and_shows_both_indices(cli, tmp_path):
    noisy, truth = autotune.simulate("fields", size=160, correlation=0.3)
    np.save(tmp_path / "a.npy", noisy)
    np.save(tmp_path / "t.npy", truth)
    filters = ["--filter=adaptive-median", "--filter=lee-sigma"]
    printed = cli("tune", "a.npy", "--reference=t.npy", "--trials=8", *filters).stdout
    for text in (
        printed.partition("\nRecipe:")[0],
        cli("compare", "a").stdout.partition("\nReport:")[0],
    ):
        assert max(map(len, text.splitlines())) <= 100
        assert {"M", "beta", "default", "tuned", "adaptive-median"} <= set(text.split())
    assert "Filtering the whole image will take about" in printed
