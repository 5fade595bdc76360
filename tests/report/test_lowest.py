"""Every study names the trials that are lowest by M and by alpha-beta."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import autotune
from autotune.cli.study_table import print_study
from autotune.indices.blind import BlindIndices
from autotune.report.rows import interval_text
from autotune.study.folder import StudyFolder
from autotune.study.lowest import lowest_trials
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.history import TrialRecord
from tests.studies import small_image


@pytest.mark.slow
def test_the_lowest_trials_recipe_gives_its_figure_on_the_pixels_that_are_named(tmp_path, capsys):
    image = small_image(tmp_path)
    study = autotune.tune(image, ["boxcar", "lee"], trials=4, name="s", workspace=tmp_path)
    folder, noisy = StudyFolder(tmp_path / "s"), np.load(image)
    trials = [trial for stored in folder.outcome().values() for trial in stored["trials"]]
    print_study(study)
    printed = capsys.readouterr().out
    for index in ("m", "alpha_beta"):
        lowest = study.lowest[index]
        assert lowest[index] == min(trial["metrics"][index] for trial in trials)
        assert lowest[index] == lowest.figures[index] <= lowest.recommended
        assert autotune.Recipe.load(lowest.recipe).params == lowest.params
        filtered = autotune.despeckle(noisy, recipe=lowest.recipe)
        cuts = [np.s_[w.row : w.row + w.height, w.col : w.col + w.width] for w in lowest.windows]
        indices = BlindIndices([noisy[cut] for cut in cuts], Sample.load(folder.sample).model)
        measured = indices([filtered[cut] for cut in cuts]).values[index]
        assert measured == pytest.approx(lowest[index], rel=0.02)
        assert f"by {lowest.filter}, trial {lowest.trial}" in printed
        assert lowest.recipe in printed


@pytest.mark.slow
@pytest.mark.parametrize("damages", [False, True])
def test_a_study_by_m_shows_its_index_and_first_of_all_any_damage(
    tmp_path, capsys, monkeypatch, damages
):
    image, space = small_image(tmp_path), {"window": [5, 7, 31]}
    given = {"objective": "m", "space": space, "trials": 3, "workspace": tmp_path}
    monkeypatch.setattr("autotune.report.index_verdict.damage_of", lambda _: ["error"] * damages)
    study = autotune.tune(image, "lee", **given)
    print_study(study)
    index, page = study.index, Path(study.report).read_text(encoding="utf-8")
    assert (study.lowest.m.m, study.lowest.m.measured_on) == (index.tuned, "the whole image")
    printed = capsys.readouterr().out
    for text in (printed, page):
        assert "on the whole image" in text
        assert interval_text(index.interval) in text
    headings = re.findall("<h2>(.*?)</h2>", page)
    assert headings[0] == ("The damage" if damages else "The pictures")
    assert (page.index("<img") < page.index("<table")) == damages


def test_a_pruned_trial_does_not_compete_and_an_undefined_index_has_no_trial(tmp_path):
    complete = TrialRecord(number=0, params={}, state="complete", score=1, metrics={"m": 5})
    pruned = replace(complete, number=1, state="pruned", metrics={"m": 1, "alpha_beta": 1})
    search = SimpleNamespace(filter=SimpleNamespace(name="lee"), records=[complete, pruned])
    findings = SimpleNamespace(
        verdicts=[SimpleNamespace(decision="unfiltered")], sample=SimpleNamespace(search=[])
    )
    lowest = lowest_trials([search], findings, StudyFolder(tmp_path))
    assert {index: trial.record for index, trial in lowest.trials.items()} == {"m": complete}
