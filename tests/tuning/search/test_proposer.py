import math

from hypothesis import given
from hypothesis import strategies as st

from autotune.filters.registry import find_filter
from autotune.speckle.model import SpeckleModel
from autotune.tuning.search.history import TrialRecord, attainable, ranked
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace

LEE = find_filter("lee")
WIDE = {"window": {"low": 3, "high": 41}, "looks_scale": {"low": 0.1, "high": 10, "log": True}}


def bowl(params):
    return ((params["window"] - 25) / 20) ** 2 + math.log(params["looks_scale"] / 0.3) ** 2


def study(table, trials, seed=0, records=()):
    proposer = Proposer(LEE, SearchSpace.parse(LEE, table, "s"), SpeckleModel(1), seed)
    records = list(records)
    while len(records) < trials:
        params = proposer.propose([record.params for record in records], records)
        if params is None:
            break
        records.append(
            TrialRecord(number=len(records), params=params, state="complete", score=bowl(params))
        )
    return records


@given(seed=st.integers(0, 999), high=st.sampled_from([5, 7, 15]))
def test_a_small_space_is_enumerated_once_after_the_default(seed, high):
    records = study({"window": {"low": 3, "high": high}, "decimate": [1, 2]}, 99, seed)

    tried = [(record.params["window"], record.params["decimate"]) for record in records]
    assert tried[0] == (7, 1)
    assert sorted(tried) == sorted(
        {(7, 1), *((w, d) for w in range(3, high + 1, 2) for d in (1, 2))}
    )


def test_a_resumed_study_makes_the_same_trials_and_another_seed_does_not():
    whole = study(WIDE, 20)
    assert study(WIDE, 20, records=whole[:11]) == whole
    assert study(WIDE, 20, seed=1) != whole


def test_closes_in_on_the_best():
    assert max(min(r.score for r in study(WIDE, 40, seed)) for seed in range(4)) < 0.05


def test_a_constraint_that_no_trial_keeps_is_not_enforced():
    records = [
        TrialRecord(
            number=0,
            params={},
            state="complete",
            score=1.0,
            violations={"mean": 0.9, "targets": 5.0},
        ),
        TrialRecord(
            number=1,
            params={},
            state="complete",
            score=2.0,
            violations={"mean": 1.0, "targets": -1.0},
        ),
        TrialRecord(
            number=2,
            params={},
            state="complete",
            score=3.0,
            violations={"mean": 0.1, "targets": -1.0},
        ),
        TrialRecord(number=3, params={}, state="failed"),
    ]
    assert [record.number for record in ranked(records, attainable(records))] == [1, 2, 0]
