"""Choose what to recommend: for each filter a finalist or the default, then among the filters."""

import logging
import math
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace

from autotune.filters.registry import portable
from autotune.filters.unfiltered import unfiltered
from autotune.tuning.judging.examination import Examination, ExaminationTask, examine, gain
from autotune.tuning.judging.harm import examine_unfiltered, result_or_none, with_harm
from autotune.tuning.judging.rules import best_first, best_of, reason_to_replace
from autotune.tuning.judging.verdict import Decision, Entry, Verdict
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import GUARDED, has_constraints, metric_of
from autotune.tuning.search.executors import Executor
from autotune.tuning.search.guarding import guarded, least_error
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord, attainable, ranked
from autotune.tuning.search.loop import Search
from autotune.tuning.search.space import SearchSpace

_CROPS_WHEN_STOPPED = 4

logger = logging.getLogger(__name__)


def judge(
    searches: Sequence[Search], sample: Sample, executor: Executor, objective: str, *, stopped: bool
) -> list[Verdict]:
    """A verdict for each filter that has a usable trial, the best first.

    A study that was `stopped` is judged on fewer crops.
    """
    if objective in GUARDED:
        searches = [replace(search, records=guarded(search.records)) for search in searches]
    crops = list(sample.held_out)
    if stopped:
        crops = crops[:: max(len(crops) // _CROPS_WHEN_STOPPED, 1)]
    by_truth = objective == "reference"

    def start(search: Search, record: TrialRecord) -> tuple[TrialRecord, Future[Examination]]:
        task = ExaminationTask(portable(search.filter), record.params, crops, by_truth=by_truth)
        return record, executor.submit(examine, task)

    pending = {s: [start(s, record) for record in _finalists(s, objective)] for s in searches}
    unfiltering = examine_unfiltered(executor, crops, by_truth=by_truth)
    decided = [_decide(s, _collect(s, futures), objective) for s, futures in pending.items()]
    untouched = result_or_none(unfiltering)
    found = best_first([with_harm(verdict, untouched) for verdict in decided if verdict], objective)
    if untouched and found and found[0].does_harm and has_constraints(objective):
        return [_unfiltered_verdict(untouched, objective), *found]
    return found


def _unfiltered_verdict(untouched: Examination, objective: str) -> Verdict:
    metrics = {name: value for name, value in untouched.metrics.items() if value is not None}
    score = metrics.get(metric_of(objective), untouched.estimated_error)
    record = TrialRecord(
        number=DEFAULT_TRIAL,
        params=untouched.params,
        state="complete",
        score=score,
        metrics=metrics,
    )
    entry = Entry(record, untouched)
    space = SearchSpace.parse(unfiltered, {}, unfiltered.name)
    return Verdict(
        filter=unfiltered,
        space=space,
        records=[record],
        chosen=entry,
        default=entry,
        gain=None,
        decision="unfiltered",
    )


def _finalists(search: Search, objective: str) -> list[TrialRecord]:
    """The default, and of the trials that keep the constraints the best by each measure."""
    records, enforced = search.records, attainable(search.records)
    allowed = [record for record in ranked(records, enforced) if not record.violation(enforced)]
    if not allowed:
        return []
    found: list[TrialRecord | None] = [records[DEFAULT_TRIAL], allowed[0]]
    if objective in GUARDED:
        found.append(least_error(records))
    elif has_constraints(objective) and objective != "reference":
        found.append(min(allowed, key=lambda record: record.metrics.get("stack", math.inf)))
    return list({r.number: r for r in found if r is not None and r.score is not None}.values())


def _collect(search: Search, futures: list[tuple[TrialRecord, Future[Examination]]]) -> list[Entry]:
    entries = []
    for record, future in futures:
        try:
            entries.append(Entry(record, future.result()))
        except ConnectionError:
            raise
        except Exception as error:
            logger.warning(
                "trial %d of %s failed on the held-out crops, and is left out: %s",
                record.number,
                search.filter.name,
                error,
            )
    return entries


def _decide(search: Search, entries: list[Entry], objective: str) -> Verdict | None:
    default = next((entry for entry in entries if entry.record.is_default), None)
    rivals = [entry for entry in entries if entry is not default]
    if objective in GUARDED:
        rivals = [entry for entry in entries if not entry.is_too_slow]
    chosen, found = best_of(rivals, objective) if rivals else default, None
    if chosen is None or chosen.is_too_slow:
        return None
    decision: Decision = "default" if chosen is default else "unconfirmed"
    if default and chosen is not default:
        found = gain(default.held_out, chosen.held_out)
        decision = reason_to_replace(default, chosen, objective) or "default"
        chosen = default if decision == "default" else chosen
    return Verdict(
        filter=search.filter,
        space=search.space,
        records=search.records,
        chosen=chosen,
        default=default,
        gain=found,
        decision=decision,
        has_stalled=search.has_stalled,
    )
