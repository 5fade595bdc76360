"""The study loop: ask for settings, hand them to an executor, and take the results in order.

Trial n is proposed from the results of trials up to n - lag, however the threads happen to
finish. So one seed and one number of workers always give the same study, interrupted or not.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import portable
from autotune.tuning.objectives import GUARDED, error_metric, metric_of
from autotune.tuning.search.executors import Executor
from autotune.tuning.search.guarding import MOST_EXTRA_ERROR, guarded, scored_by_error
from autotune.tuning.search.history import TrialRecord, attainable
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.stalling import PATIENCE, SHORT_PATIENCE, has_stalled
from autotune.tuning.search.trial import Outcome, TrialTask, run_trial
from autotune.tuning.settings import MOST_TRIALS_UNASKED

_HOPELESS_OVER_BEST = 1.02
_TRIALS_BEFORE_PRUNING = 2
_TRIALS_SEEKING_LEAST_ERROR = 12
_POLL_SECONDS = 0.1


@dataclass(eq=False)
class Search:
    """The trials of one filter. `records` begins with those of earlier runs.

    Without a number of `trials` that was `asked` for, it ends when it `has_stalled`.
    """

    filter: Filter
    space: SearchSpace
    proposer: Proposer
    records: list[TrialRecord]
    asked: int | None
    trials: int = field(init=False)
    has_stalled: bool = False
    running: deque[tuple[Params, Future[Outcome]]] = field(default_factory=deque)

    def __post_init__(self) -> None:
        most = self.asked or MOST_TRIALS_UNASKED
        self.trials = int(max(min(most, self.proposer.settings), len(self.records)))


def run_searches(
    searches: Sequence[Search],
    executor: Executor,
    *,
    objective: str,
    max_seconds_per_megapixel: float | None = None,
    on_trial: Callable[[Search, Outcome], None] = lambda search, outcome: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> None:
    """Run every search to its end, side by side, so a stop favours none."""
    lag = 1 if executor.capacity == 1 else math.ceil(executor.capacity / len(searches)) + 1

    def start_next(search: Search) -> None:
        number = len(search.records) + len(search.running)
        if number >= search.trials or len(search.running) >= lag:
            return
        tried = [record.params for record in search.records] + [p for p, _ in search.running]
        results = search.records[: max(number - lag + 1, 0)]
        seen = results
        if objective in GUARDED:
            # The guard is only as good as the least error found, so that is sought first.
            seeks_error = number < _TRIALS_SEEKING_LEAST_ERROR or number % 4 == 3
            seen = scored_by_error(results) if seeks_error else guarded(results)
        search.has_stalled = search.asked is None and _has_stalled(search, results, objective)
        params = None if search.has_stalled else search.proposer.propose(tried, seen)
        if params is None:
            search.trials = number
            return
        limit = _hopeless_above(results, objective) if search.filter.costly else None
        task = TrialTask(
            filter=portable(search.filter),
            number=number,
            params=params,
            objective=objective,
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
                outcome = search.running.popleft()[1].result()
                search.records.append(outcome.record)
                start_next(search)
                on_trial(search, outcome)


def _has_stalled(search: Search, results: Sequence[TrialRecord], objective: str) -> bool:
    """Guesses are good ones only for an error. A guarded search has two aims, and runs on."""
    proposer, is_an_error = search.proposer, error_metric(objective) == metric_of(objective)
    is_brief = search.filter.costly and proposer.has_own_guesses and is_an_error
    patience = SHORT_PATIENCE if is_brief else PATIENCE
    return objective not in GUARDED and has_stalled(results, len(proposer.first_settings), patience)


def _hopeless_above(results: Sequence[TrialRecord], objective: str) -> float | None:
    enforced = attainable(results)
    scores = [
        record.early_score
        for record in results
        if record.score is not None and record.early_score and not record.violation(enforced)
    ]
    most = _HOPELESS_OVER_BEST + (MOST_EXTRA_ERROR if objective in GUARDED else 0)
    return most * min(scores) if scores and len(results) >= _TRIALS_BEFORE_PRUNING else None
