"""Tell whether a setting is worse than leaving the image unfiltered."""

from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace

from autotune.filters.unfiltered import unfiltered
from autotune.indices.undefined import UndefinedIndexError
from autotune.tuning.judging.examination import Examination, ExaminationTask, examine, gain
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.search.executors import Executor

_HARMFUL_EXTRA_ERROR = 0.005


def examine_unfiltered(
    executor: Executor, crops: Sequence[int], *, by_truth: bool
) -> Future[Examination]:
    task = ExaminationTask(unfiltered.name, unfiltered.resolve(), crops, by_truth=by_truth)
    return executor.submit(examine, task)


def result_or_none(unfiltering: Future[Examination]) -> Examination | None:
    """A user's objective need not have a value where nothing was filtered."""
    with suppress(UndefinedIndexError):
        return unfiltering.result()
    return None


def with_harm(verdict: Verdict, untouched: Examination | None) -> Verdict:
    """`verdict`, with `does_harm` set if its setting has more error than the `untouched` crops."""
    share = gain(untouched, verdict.chosen.held_out).share if untouched else 0.0
    return replace(verdict, does_harm=share < -_HARMFUL_EXTRA_ERROR)
