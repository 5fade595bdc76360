import pytest
from hypothesis import given
from hypothesis import strategies as st

import autotune
from autotune.filters.registry import find_filter
from autotune.speckle.model import SpeckleModel
from autotune.study.folder import StudyFolder
from autotune.tuning.search.guesses import _GUESSES, filter_guesses
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces
from autotune.tuning.search.stalling import has_stalled
from tests.studies import mlflow_runs, small_image


def trials(*scores, breaking=()):
    return [
        TrialRecord(
            number=at,
            params={},
            state="failed" if score is None else "complete",
            score=score,
            violations={"mean": 1.0 if at in breaking else -1.0},
        )
        for at, score in enumerate(scores)
    ]


@pytest.mark.parametrize(
    ("records", "stalled"),
    [
        (trials(2, 1, 1.1, 0.999, None), True),
        (trials(2, 1, 1.1, 0.99, 1.2), False),
        (trials(2, 1, 1.1, 1.1), False),
        (trials(-2, -1, -2.001, -1, -1), True),
        (trials(None, None, None, None, None), False),
        (trials(1, 1, 1, 1, 3, breaking=range(4)), False),
        (trials(2, 1, 0.5, 1, 1, breaking=[2]), True),
    ],
    ids=["flat", "gaining", "too soon", "negative", "failing", "newly sound", "a gain that breaks"],
)
def test_a_search_stalls_when_its_last_trials_gain_next_to_nothing(records, stalled):
    assert has_stalled(records, guesses=2, patience=3) == stalled


@given(st.lists(st.floats(0.5, 0.99), min_size=5, max_size=30))
def test_a_search_that_keeps_gaining_never_stalls(shares):
    scores = [1.0]
    for share in shares:
        scores.append(scores[-1] * share)
    assert not has_stalled(trials(*scores), guesses=2, patience=3)


@pytest.mark.parametrize("name", _GUESSES)
def test_every_guess_lies_in_the_shipped_space_and_none_in_a_space_without_it(name):
    filter_, model = find_filter(name), SpeckleModel.from_lag_one(4, 0.7, 0.7)
    shipped = SearchSpace.parse(filter_, shipped_spaces()[name], name)
    assert len(filter_guesses(name, shipped, model)) == len(_GUESSES[name])
    assert not filter_guesses(name, SearchSpace.parse(filter_, {"decimate": [1, 2]}, name), model)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_study_stops_and_says_so_and_a_resumed_one_stops_alike(tmp_path, workers):
    image, options = small_image(tmp_path), {"workspace": tmp_path / "w", "workers": workers}

    def settings_of(name):
        stored = StudyFolder(tmp_path / "w" / name).outcome()["learned"]["trials"]
        return [trial["params"] for trial in stored]

    whole = autotune.tune(image, "learned", name="whole", **options).filters.learned
    assert whole.stalled
    assert whole.trials < 20
    assert mlflow_runs(tmp_path / "w", "whole")[0][0].data.tags["stalled"] == "true"
    assert f"stopped gaining after {whole.trials}" in (tmp_path / "w/whole/report.html").read_text()

    for count in (5, None, None):
        autotune.tune(image, "learned", name="broken", trials=count, **options)
    assert settings_of("broken") == settings_of("whole")

    asked = autotune.tune(image, "learned", name="whole", trials=whole.trials + 2, **options)
    assert (asked.filters.learned.trials, asked.filters.learned.stalled) == (
        whole.trials + 2,
        False,
    )
