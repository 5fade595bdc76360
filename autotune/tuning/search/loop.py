"""The study loop: ask for settings, hand them to an executor, and take the results in order.

Trial n is proposed from the results of trials up to n - lag, however the threads happen to
finish. So one seed and one number of workers always give the same study, interrupted or not.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import SpeckleModel
from autotune.tuning.objectives import Objective
from autotune.tuning.search.executors import Executor
from autotune.tuning.search.guarding import MOST_EXTRA_ERROR, guarded, scored_by_error
from autotune.tuning.search.history import FilterTrials, TrialRecord, attainable
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.stalling import PATIENCE, SHORT_PATIENCE, has_stalled
from autotune.tuning.search.trial import TrialResult, TrialTask, run_trial
from autotune.tuning.settings import (
    COSTLY_TRIALS_BY_AN_INDEX,
    MOST_TRIALS_UNASKED,
    TRIALS_BY_AN_INDEX,
)

_HOPELESS_OVER_BEST = 1.02
_TRIALS_BEFORE_PRUNING = 2
_TRIALS_SEEKING_LEAST_ERROR = 12
_POLL_SECONDS = 0.1


class Search(FilterTrials):
    """`records` begins with those of earlier runs. Unless `trials` are asked for, it may stall."""

    def __init__(
        self,
        filter_: Filter,
        space: SearchSpace,
        model: SpeckleModel,
        *,
        seed: int = 0,
        records: Sequence[TrialRecord] = (),
        trials: int | None = None,
    ) -> None:
        super().__init__(filter_, space, list(records))
        self.proposer, self.may_stall = Proposer(filter_, space, model, seed), trials is None
        most = min(trials or MOST_TRIALS_UNASKED, self.proposer.settings)
        self.trials = int(max(most, len(records)))
        self.running: deque[tuple[Params, Future[TrialResult]]] = deque()


def trials_by_an_index(filter_: Filter) -> int:
    """M and alpha-beta fall in rare large steps, so a search by one alone is not left to stall."""
    return COSTLY_TRIALS_BY_AN_INDEX if filter_.costly else TRIALS_BY_AN_INDEX


def run_trials(
    searches: Sequence[Search],
    executor: Executor,
    *,
    max_seconds_per_megapixel: float | None = None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Iterator[tuple[Search, TrialResult]]:
    """Yield each trial as it ends. The searches run side by side, so a stop favours none."""
    objective = executor.evaluator.objective
    lag = 1 if executor.capacity == 1 else math.ceil(executor.capacity / len(searches)) + 1

    def start_next(search: Search) -> None:
        number = len(search.records) + len(search.running)
        if number >= search.trials or len(search.running) >= lag:
            return
        tried = [record.params for record in search.records] + [p for p, _ in search.running]
        results = search.records[: max(number - lag + 1, 0)]
        seen = results
        if objective.is_guarded:
            # The guard is only as good as the least error found, so that is sought first.
            seeks_error = number < _TRIALS_SEEKING_LEAST_ERROR or number % 4 == 3
            seen = scored_by_error(results) if seeks_error else guarded(results)
        search.has_stalled = search.may_stall and _has_stalled(search, results, objective)
        params = None if search.has_stalled else search.proposer.propose(tried, seen)
        if params is None:
            search.trials = number
            return
        limit = _hopeless_above(results, objective) if search.filter.costly else None
        task = TrialTask(
            filter=search.filter,
            number=number,
            params=params,
            hopeless_above=limit,
            max_seconds_per_megapixel=max_seconds_per_megapixel,
        )
        search.running.append((params, executor.submit(run_trial, task)))

    for _ in range(lag):
        for search in searches:
            start_next(search)
    while any(search.running for search in searches) and not should_stop():
        wait([s.running[0][1] for s in searches if s.running], _POLL_SECONDS, FIRST_COMPLETED)
        for search in searches:
            if search.running and search.running[0][1].done():
                result = search.running.popleft()[1].result()
                search.records.append(result.record)
                start_next(search)
                yield search, result


def _has_stalled(search: Search, results: Sequence[TrialRecord], objective: Objective) -> bool:
    """Guesses are good ones only for an error. A guarded search has two aims, and runs on."""
    proposer = search.proposer
    is_brief = search.filter.costly and proposer.has_filter_guesses and objective.is_an_error
    patience = SHORT_PATIENCE if is_brief else PATIENCE
    return not objective.is_guarded and has_stalled(results, len(proposer.first_settings), patience)


def _hopeless_above(results: Sequence[TrialRecord], objective: Objective) -> float | None:
    enforced = attainable(results)
    scores = [
        record.early_score
        for record in results
        if record.score is not None and record.early_score and not record.violation(enforced)
    ]
    most = _HOPELESS_OVER_BEST + (MOST_EXTRA_ERROR if objective.is_guarded else 0)
    return most * min(scores) if scores and len(results) >= _TRIALS_BEFORE_PRUNING else None
