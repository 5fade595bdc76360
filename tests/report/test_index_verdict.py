from types import SimpleNamespace

import pytest

from autotune.report.rows import gain_interval_text, index_text, interval_text
from autotune.report.wording import sentence
from autotune.tuning.judging.validation import Gain
from autotune.tuning.judging.verdict import Candidate, Verdict
from autotune.tuning.search.history import TrialRecord


def candidate(number, m, spread):
    image = {"is_whole": True, "pieces": [], "is_published": True, "value": m}
    scores = SimpleNamespace(
        index="m", figures={"m": m}, interval=[m - spread, m + spread], images=[image]
    )
    held_out = SimpleNamespace(
        on_images=scores, measure="estimate", metrics={"target_change_db": 0}, erased_share=None
    )
    return Candidate(TrialRecord(number=number, params={}, state="complete", score=m), held_out)


def verdict(values, chosen, spread=1.0):
    """Of trials with these values of M. The first is the default."""
    trials = [candidate(number, m, spread) for number, m in enumerate(values)]
    return Verdict(
        filter=SimpleNamespace(name="lee", resolve=dict),
        space=None,
        records=[trial.record for trial in trials],
        chosen=trials[chosen],
        default=trials[0],
        gain=Gain(0.1, -1e-5, 0.2, errors=(1.0, 0.9)),
        decision="guarded" if chosen else "default",
    )


def test_a_default_is_called_the_best_only_if_no_trial_of_any_filter_is_lower():
    lee = verdict([32.7, 40], 0)
    assert sentence(lee).endswith("No setting that was tried is better.")
    for text in sentence(lee, rivals=[verdict([24.3], 0)]), sentence(verdict([32.7, 14], 0)):
        assert "The guard rejected settings with a lower M for" in text
        assert "is better" not in text


def test_a_rise_has_its_reason():
    text = sentence(verdict([54.6, 62.5], 1))
    assert text.startswith("M rises")
    assert "The guard rejected settings with a lower M, the default among them," in text


@pytest.mark.parametrize(("spread", "is_unsure"), [(1, False), (30, True)])
def test_a_fall_within_the_intervals_may_be_chance(spread, is_unsure):
    assert ("may be chance" in sentence(verdict([55.1, 52.8], 1, spread))) == is_unsure


def test_figures_have_the_digits_of_their_intervals_and_no_negative_zero():
    assert f"{index_text(5.254)} {interval_text([5.254, 1046.6])}" == "5.25 (5.25 to 1047)"
    assert gain_interval_text([-1e-5, 0.2]) == "(0 to 20)"
    assert "gain: 0.0 to 20 %" in sentence(verdict([55.1, 52.8], 1))
