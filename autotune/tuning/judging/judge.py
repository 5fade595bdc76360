"""Choose what to recommend: for each filter a trial or the default, then among the filters."""

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from autotune.filters.registry import find_filter
from autotune.filters.unfiltered import unfiltered
from autotune.indices.undefined import UndefinedIndexError
from autotune.tuning.judging.damage import STANDARD_FILTER, USUAL_FILTER
from autotune.tuning.judging.rules import best_first, best_of, reason_to_replace
from autotune.tuning.judging.validation import Gain, Validation, gain, start_validation
from autotune.tuning.judging.verdict import Candidate, Decision, Verdict
from autotune.tuning.objectives import Objective
from autotune.tuning.search.executors import Executor
from autotune.tuning.search.guarding import guarded, least_error
from autotune.tuning.search.history import (
    DEFAULT_TRIAL,
    FilterTrials,
    TrialRecord,
    attainable,
    ranked,
)
from autotune.tuning.search.space import SearchSpace

_CROPS_WHEN_STOPPED = 4
_HARMFUL_EXTRA_ERROR = 0.005

_Started = list[tuple[TrialRecord, Future[Validation]]]

logger = logging.getLogger(__name__)


def judge(searches: Sequence[FilterTrials], executor: Executor, *, stopped: bool) -> list[Verdict]:
    """A verdict for each filter that has a usable trial, the best first.

    A study that was `stopped` is judged on fewer crops.
    """
    objective, crops = executor.evaluator.objective, list(executor.evaluator.sample.held_out)
    if objective.is_guarded:
        searches = [
            FilterTrials(s.filter, s.space, guarded(s.records), s.has_stalled) for s in searches
        ]
    if stopped:
        crops = crops[:: max(len(crops) // _CROPS_WHEN_STOPPED, 1)]
    started = {s: _start(executor, s, _best_trials(s.records, objective), crops) for s in searches}
    untouched, untuned = _validate_unfiltered(executor, crops), _validate_untuned(executor, crops)
    decided = (_decide(s, _collect(s, futures), objective) for s, futures in started.items())
    verdicts = best_first([_with_harm(v, untouched, untuned) for v in decided if v], objective)
    if untouched and verdicts and verdicts[0].does_harm and objective.has_constraints:
        return [_unfiltered_verdict(untouched, objective), *verdicts]
    return verdicts


def judge_again(chosen: Mapping[FilterTrials, int], executor: Executor) -> list[Verdict]:
    """Say what still speaks for each filter's `chosen` trial. The choice is not made again."""
    objective, crops = executor.evaluator.objective, executor.evaluator.sample.held_out
    started = {
        trials: _start(
            executor, trials, [trials.records[n] for n in (DEFAULT_TRIAL, number)], crops
        )
        for trials, number in chosen.items()
    }
    untouched, untuned = _validate_unfiltered(executor, crops), _validate_untuned(executor, crops)
    verdicts = []
    for trials, futures in started.items():
        candidates = {record.number: Candidate(record, job.result()) for record, job in futures}
        tuned, default = candidates[chosen[trials]], candidates.get(DEFAULT_TRIAL)
        decision: Decision = "unfiltered" if trials.filter is unfiltered else "default"
        over_default = None
        if tuned is not default:
            over_default = gain(default.held_out, tuned.held_out) if default else None
            decision = (default and reason_to_replace(default, tuned, objective)) or "unconfirmed"
        verdict = _verdict(trials, tuned, default, over_default, decision)
        verdicts.append(_with_harm(verdict, untouched, untuned))
    return verdicts


def _best_trials(records: Sequence[TrialRecord], objective: Objective) -> list[TrialRecord]:
    """The default, and of the trials that keep the constraints the best by each measure."""
    enforced = attainable(records)
    allowed = [record for record in ranked(records, enforced) if not record.violation(enforced)]
    if not allowed:
        return []
    best = [records[DEFAULT_TRIAL], allowed[0]]
    if objective.is_guarded:
        best += filter(None, [least_error(records)])
    elif objective.has_constraints and not objective.judges_by_truth:
        best.append(min(allowed, key=lambda record: record.metrics.get("stack", math.inf)))
    return best


def _start(
    executor: Executor, trials: FilterTrials, records: Iterable[TrialRecord], crops: Sequence[int]
) -> _Started:
    """Validate each of the `records` that has a score, once."""
    distinct = {record.number: record for record in records if record.score is not None}
    return [
        (record, start_validation(executor, trials.filter, record.params, crops))
        for record in distinct.values()
    ]


def _collect(trials: FilterTrials, started: _Started) -> list[Candidate]:
    candidates = []
    for record, future in started:
        try:
            candidates.append(Candidate(record, future.result()))
        except ConnectionError:
            raise
        except Exception as error:
            logger.warning(
                "trial %d of %s failed on the held-out sample windows, and is left out: %s",
                record.number,
                trials.filter.name,
                error,
            )
    return candidates


def _decide(
    trials: FilterTrials, candidates: list[Candidate], objective: Objective
) -> Verdict | None:
    default = next((c for c in candidates if c.record.is_default), None)
    rivals = [c for c in candidates if c is not default]
    if objective.is_guarded:
        rivals = [c for c in candidates if not c.is_too_slow]
    chosen, over_default = best_of(rivals, objective) if rivals else default, None
    if chosen is None or chosen.is_too_slow:
        return None
    decision: Decision = "default" if chosen is default else "unconfirmed"
    if default and chosen is not default:
        over_default = gain(default.held_out, chosen.held_out)
        decision = reason_to_replace(default, chosen, objective) or "default"
        chosen = default if decision == "default" else chosen
    return _verdict(trials, chosen, default, over_default, decision)


def _verdict(
    trials: FilterTrials,
    chosen: Candidate,
    default: Candidate | None,
    over_default: Gain | None,
    decision: Decision,
) -> Verdict:
    return Verdict(
        filter=trials.filter,
        space=trials.space,
        records=trials.records,
        has_stalled=trials.has_stalled,
        chosen=chosen,
        default=default,
        gain=over_default,
        decision=decision,
    )


def _validate_unfiltered(executor: Executor, crops: Sequence[int]) -> Validation | None:
    """A user's objective need not have a value where nothing was filtered."""
    with suppress(UndefinedIndexError):
        return start_validation(executor, unfiltered, unfiltered.resolve(), crops).result()
    return None


def _validate_untuned(executor: Executor, crops: Sequence[int]) -> dict[str, Validation]:
    """For an index that nothing overrules: a filter's default may be as blurred as its choice."""
    if not executor.evaluator.objective.is_final:
        return {}
    filters = map(find_filter, (STANDARD_FILTER, USUAL_FILTER))
    started = {f.name: start_validation(executor, f, f.resolve(), crops) for f in filters}
    return {name: future.result() for name, future in started.items()}


def _with_harm(
    verdict: Verdict, untouched: Validation | None, untuned: Mapping[str, Validation]
) -> Verdict:
    share = gain(untouched, verdict.chosen.held_out).cautious_share if untouched else 0.0
    standard, usual = untuned.get(STANDARD_FILTER), untuned.get(USUAL_FILTER)
    return replace(
        verdict,
        does_harm=share < -_HARMFUL_EXTRA_ERROR,
        gain_over_standard=gain(standard, verdict.chosen.held_out) if standard else None,
        usual_erased_share=usual.erased_share if usual else None,
    )


def _unfiltered_verdict(untouched: Validation, objective: Objective) -> Verdict:
    metrics = {name: value for name, value in untouched.metrics.items() if value is not None}
    record = TrialRecord(
        number=DEFAULT_TRIAL,
        params=untouched.params,
        state="complete",
        score=metrics.get(objective.metric, untouched.estimated_error),
        metrics=metrics,
    )
    trials = FilterTrials(unfiltered, SearchSpace.parse(unfiltered, {}, unfiltered.name), [record])
    candidate = Candidate(record, untouched)
    return _verdict(trials, candidate, candidate, None, "unfiltered")
