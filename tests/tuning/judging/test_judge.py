"""The judge, on filters whose quality is known by construction."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune.filters.registry import find_filter
from autotune.indices.false_detail import false_detail_db
from autotune.report.wording import cautions, sentence
from autotune.study.inputs import read_inputs
from autotune.tuning.judging.judge import judge
from autotune.tuning.judging.rules import best_first, reason_to_replace
from autotune.tuning.judging.validation import Validation, gain
from autotune.tuning.judging.verdict import Candidate, Verdict
from autotune.tuning.measuring.crops import point_targets
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import OBJECTIVES
from autotune.tuning.search.executors import executor_for
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.loop import Search, run_trials
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.settings import Settings


def evaluator_of(scene, **speckle):
    noisy, truth = autotune.simulate(scene, size=256, seed=5, **speckle)
    [inputs] = read_inputs([noisy], [truth], Settings(domain="intensity"))
    return Evaluator(Sample.prepare(inputs.search, inputs.held_out, inputs.speckle, 2))


@pytest.fixture(scope="module")
def flat():
    return evaluator_of("flat")


@pytest.fixture(scope="module")
def fields():
    return evaluator_of("fields", looks=4.4, correlation=0.7)


def verdict_on(evaluator, filter_, table, objective="risk", trials=40):
    filter_ = find_filter(filter_)
    space = SearchSpace.parse(filter_, table, "s")
    searches = [Search(filter_, space, evaluator.sample.model, trials=trials)]
    with executor_for(Evaluator(evaluator.sample, OBJECTIVES[objective]), 2) as executor:
        list(run_trials(searches, executor))
        return judge(searches, executor, stopped=False)[0]


def test_a_real_gain_is_confirmed_and_its_interval_is_near_the_truth(fields):
    verdict = verdict_on(fields, "boxcar", {"window": [3, 5, 7, 11], "keep_targets": True})

    errors = [entry.held_out.metrics["error_db"] for entry in (verdict.chosen, verdict.default)]
    assert verdict.decision == "tuned"
    assert verdict.gain.low - 0.03 < 1 - errors[0] / errors[1] < verdict.gain.high + 0.03


@pytest.mark.parametrize("objective", ["risk", "twin", "m-calibrated"])
def test_blind_objectives_pick_nearly_what_the_truth_picks(fields, objective):
    table = {"window": {"low": 3, "high": 15}, "keep_targets": True}
    blind, best = (verdict_on(fields, "lee", table, name) for name in (objective, "reference"))
    error, least = (verdict.chosen.held_out.metrics["error_db"] for verdict in (blind, best))
    assert error < 1.05 * least


def test_a_gain_that_is_only_luck_leaves_the_default(flat):
    def jittered(image, seed=0):
        jitter = np.random.default_rng(seed).normal(1, 0.002, image.shape)
        return ndimage.uniform_filter(image, 7) * jitter

    verdict = verdict_on(flat, jittered, {"seed": {"low": 1, "high": 12}})

    assert min(record.score for record in verdict.records) < verdict.records[0].score
    assert (verdict.decision, verdict.chosen.record.number) == ("default", 0)
    assert "not real" in sentence(verdict)


def test_a_lower_error_does_not_excuse_a_shifted_mean(flat):
    def dimmed(image, wide=False):
        return (
            ndimage.uniform_filter(image, 15) * 0.95 if wide else ndimage.uniform_filter(image, 3)
        )

    verdict = verdict_on(flat, dimmed, {"wide": [False, True]})

    assert verdict.records[1].score < verdict.records[0].score
    assert verdict.chosen.record.params["wide"] is False


def test_a_filter_that_cannot_keep_targets_is_tuned_with_a_warning(fields):
    verdict = verdict_on(fields, "boxcar", {"window": [3, 5, 7]})
    assert "changes point targets" in cautions(verdict)[0]


def test_a_published_index_is_obeyed_with_a_warning(fields):
    misled = verdict_on(fields, "lee", {"window": [31], "looks_scale": [0.05]}, "m")
    assert misled.decision == "unconfirmed"
    assert any("held-out check disagrees" in warning for warning in cautions(misled))


def test_hopeless_settings_of_a_costly_filter_are_pruned(flat):
    table = {"patch": 3, "search": [3, 5, 7, 9, 11, 13], "iterations": [1, 2]}
    verdict = verdict_on(flat, "ppb", table)
    pruned = [record for record in verdict.records if record.state == "pruned"]
    assert pruned
    assert all(record.score is None and "hopeless" in record.note for record in pruned)


def test_without_a_real_gain_the_default_only_gains_the_keeping_of_targets(fields):
    def clipped(image, seed=0):
        # Lee's estimate, but 2.3 dB short on targets, which costs next to no error.
        smooth = autotune.despeckle(image, "lee", looks=3, keep_targets=True, workers=1)
        return np.where(point_targets(image), smooth / 1.7, smooth)

    verdict = verdict_on(fields, clipped, {"seed": [0, 1, 2], "keep_targets": True})

    assert verdict.default.broken == ["targets"]
    assert (verdict.chosen.record.number, verdict.broken) == (1, [])


def candidate_with(squares, breaks=(), false_detail=0.1):
    tiles = np.column_stack([squares, np.ones(len(squares))])
    metrics = {"false_detail_db": false_detail, "twin": 0.1}
    return Candidate(
        TrialRecord(number=0, params={}, state="complete", violations=dict.fromkeys(breaks, 1.0)),
        Validation({}, [], [], metrics, {}, tiles, "estimate", pilot_squared_error=0.1),
    )


def squares_of(error, noise=0.0):
    return error**2 + noise * np.resize([-1, 1], 100)


@pytest.mark.parametrize(
    ("default_breaks", "rival", "reason"),
    [
        ([], candidate_with(squares_of(0.99)), "tuned"),
        ([], candidate_with(squares_of(0.99, noise=1)), None),
        ([], candidate_with(squares_of(1.0, noise=0.1), false_detail=0.01), None),
        ([], candidate_with(squares_of(0.5), ["mean"]), None),
        (["targets"], candidate_with(squares_of(1.04)), "constrained"),
        (["targets"], candidate_with(squares_of(1.06)), None),
        (["time"], candidate_with(squares_of(2)), "constrained"),
    ],
    ids=["sure", "luck", "only smoother", "unsound", "sounder", "sounder but bad", "quicker"],
)
def test_when_a_trial_replaces_the_default(default_breaks, rival, reason):
    assert (
        reason_to_replace(candidate_with(squares_of(1), default_breaks), rival, OBJECTIVES["risk"])
        == reason
    )


@pytest.mark.parametrize("measure", ["estimate", "truth"])
def test_the_interval_of_a_large_gain_from_a_few_tiles_stays_short_of_all(measure):
    smeared = np.where(np.arange(100) < 3, 200.0, 1.0)
    found = gain(
        *(replace(candidate_with(s).held_out, measure=measure) for s in (smeared, np.ones(100)))
    )
    assert found.share == pytest.approx(1 - smeared.mean() ** -0.5)
    assert found.low < found.share < found.high < 1 - 14**-0.5


@pytest.mark.parametrize("mean_square", [0.5, 0.03, -0.02])
def test_a_gain_follows_from_the_two_errors_even_where_the_estimate_reads_low(mean_square):
    before, after = (
        candidate_with(np.full(100, square) + noise * np.resize([-1, 1], 100)).held_out
        for square, noise in ((mean_square + 0.1, 0.05), (mean_square, 0))
    )
    change = gain(before, after)
    assert change.errors == (before.estimated_error, after.estimated_error)
    assert change.share == pytest.approx(1 - after.error / before.error)
    assert 0 < change.low < change.share < change.high
    level = max(mean_square, after.metrics["twin"] ** 2)
    assert change.cautious_share == pytest.approx(1 - (level / (level + 0.1)) ** 0.5)


def verdict_with(name, *arguments):
    entry, filter_ = candidate_with(*arguments), find_filter(name)
    return Verdict(
        filter=filter_,
        space=SearchSpace.parse(filter_, {}, name),
        records=[entry.record],
        chosen=entry,
        default=entry,
        gain=None,
        decision="default",
    )


@pytest.mark.parametrize(
    ("holder", "rival", "objective", "rival_wins"),
    [
        (["learned"], [squares_of(0.95, 0.1)], "risk", True),
        (["learned"], [squares_of(0.95, 2.0)], "risk", False),
        (["learned"], [squares_of(0.99)], "risk", False),
        (["learned"], [squares_of(0.99)], "reference", True),
        (["learned"], [squares_of(0.5), ["mean"]], "risk", False),
        (["learned", ["mean"]], [squares_of(1.1)], "risk", True),
        (["tv"], [squares_of(0.99, 2.0)], "risk", True),
    ],
    ids=["clear", "perhaps luck", "slight", "by the truth", "unsound", "sounder", "neither listed"],
)
def test_only_a_clear_gain_beats_the_short_list(holder, rival, objective, rival_wins):
    verdicts = [verdict_with(holder[0], squares_of(1), *holder[1:]), verdict_with("mulog", *rival)]
    assert (best_first(verdicts, OBJECTIVES[objective])[0].name == "mulog") == rival_wins


def test_false_detail_is_that_of_a_radars_speckle():
    """Band-limited speckle is more correlated in amplitude than in its logarithm."""
    rng = np.random.default_rng(1)
    field = ndimage.gaussian_filter(rng.normal(size=(2, 256, 256)), (0, 0.7, 0.7), mode="wrap")
    noisy = np.sum(field**2, axis=0, dtype=np.float32)
    [inputs] = read_inputs([noisy], [], Settings(domain="intensity"))
    evaluator = Evaluator(Sample.prepare(inputs.search[:1], [], inputs.speckle, 1))
    fans, params = find_filter("fans"), {"correlated": True, "looks_scale": 0.8}

    foretold = evaluator.on_speckle(fans, fans.resolve(params)).false_detail_db
    filtered = autotune.despeckle(noisy, "fans", **params)
    drawn = false_detail_db([filtered], [np.pad(np.ones((224, 224), bool), 16)])
    assert foretold == pytest.approx(drawn, rel=0.15)
