"""The guard of `m-guarded` and `alpha-beta-guarded`: the error stays near the least found.

That limit moves as a study goes on, so it is not stored, but worked out from the trials so far.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from autotune.tuning.search.history import TrialRecord, attainable, ranked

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
    limit = (1 + MOST_EXTRA_ERROR) * leader.metrics["risk"]
    return [
        replace(r, violations=r.violations | {"error": r.metrics.get("risk", math.inf) / limit - 1})
        if r.score is not None
        else r
        for r in records
    ]
