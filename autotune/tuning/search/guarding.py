"""The guard of `m-guarded` and `alpha-beta-guarded`: the error stays near the least found.

That limit moves as a study goes on, so it is not stored, but worked out from the trials so far.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from autotune.tuning.search.history import Leader, TrialRecord, attainable, ranked

MOST_EXTRA_ERROR = 0.03


def scored_by_error(records: Sequence[TrialRecord]) -> list[TrialRecord]:
    """The trials as the `risk` objective would have scored them."""
    return [r if r.score is None else replace(r, score=r.metrics.get("risk")) for r in records]


def least_error(records: Sequence[TrialRecord]) -> TrialRecord | None:
    """The trial that the `risk` objective would rank first."""
    leaders = ranked(scored_by_error(records), attainable(records) - {"error"})
    return next((r for r in records if leaders and r.number == leaders[0].number), None)


def guarded(records: Sequence[TrialRecord]) -> list[TrialRecord]:
    """The trials, each with the constraint "error": how far its error is beyond the limit."""
    leader = least_error(records)
    if leader is None:
        return list(records)
    return [_held_to(leader, record) for record in records]


def _held_to(leader: TrialRecord, record: TrialRecord) -> TrialRecord:
    if record.score is None:
        return record
    limit = (1 + MOST_EXTRA_ERROR) * leader.metrics["risk"]
    excess = record.metrics.get("risk", math.inf) / limit - 1
    return replace(record, violations=record.violations | {"error": excess})


class BestSoFar:
    """The trial that would rank first if the search ended now.

    Its score rises when a trial with less error tightens the guard, and so rules it out.
    """

    def __init__(self, *, is_guarded: bool) -> None:
        self._is_guarded = is_guarded
        self._records: list[TrialRecord] = []
        self._by_score, self._by_error = Leader([]), Leader([])

    @property
    def best(self) -> TrialRecord | None:
        return self._by_score.best

    def add(self, record: TrialRecord) -> TrialRecord | None:
        """Returns the `best`. The guard that a finished study put on `record` is ignored."""
        before = self._by_error.best
        if self._is_guarded:
            record = replace(record, violations=record.violations | {"error": 0.0})
            self._records.append(record)
            self._by_error.add(*scored_by_error([record]))
        if self._by_error.best is before:
            self._by_score.add(_held_to(before, record) if before else record)
        else:
            self._by_score = Leader(guarded(self._records))
        return self.best
