"""What is kept of a finished trial."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.tuning.search.space import SearchSpace

State = Literal["complete", "pruned", "failed"]

DEFAULT_TRIAL = 0
"""The number of a search's first trial, which is the filter's default setting."""


@dataclass(frozen=True, kw_only=True)
class TrialRecord:
    """One setting and how it did. `score` is the objective, and None unless the trial completed.

    `violations` says by how much each constraint is broken: zero or less means that it is kept.
    `note` says why a trial failed, or why an index has no value.
    """

    number: int
    params: Params
    state: State
    score: float | None = None
    early_score: float | None = None
    metrics: dict[str, float] = field(default_factory=dict)
    violations: dict[str, float] = field(default_factory=dict)
    note: str = ""
    started: float = 0.0
    seconds: float = 0.0

    @property
    def is_default(self) -> bool:
        return self.number == DEFAULT_TRIAL

    def completed(self, filter_: Filter) -> "TrialRecord":
        """This trial, perhaps of an earlier release, with every parameter that there is now."""
        return replace(self, params=filter_.completed(self.params))

    def violation(self, among: Collection[str] | None = None) -> float:
        """By how much the constraints are broken in all: those named, or every one."""
        return sum(
            max(amount, 0.0)
            for name, amount in self.violations.items()
            if among is None or name in among
        )


@dataclass(eq=False)
class FilterTrials:
    """The trials of one filter. They end early when the search `has_stalled`."""

    filter: Filter
    space: SearchSpace
    records: list[TrialRecord]
    has_stalled: bool = False


def attainable(records: Sequence[TrialRecord]) -> set[str]:
    """The constraints to enforce. One that no trial keeps would only favour doing nothing.

    The time limit is the user's own, so it always holds, as does a guarded objective's limit.
    """
    enforced = {"time", "error"}
    for name in ("targets", "mean"):
        if any(
            r.score is not None and not r.violation({*enforced, name} - {"error"}) for r in records
        ):
            enforced.add(name)
    return enforced


def ranked(records: Sequence[TrialRecord], enforced: Collection[str]) -> list[TrialRecord]:
    """The completed trials, best first: those that keep the constraints, by their score."""
    complete = [record for record in records if record.score is not None]
    return sorted(complete, key=lambda r: (r.violation(enforced), r.score, r.number))


class Leader:
    """The first of `ranked` as trials come in, without ranking them all again each time."""

    def __init__(self, records: Sequence[TrialRecord]) -> None:
        self._records = list(records)
        self._enforced = attainable(records)
        self.best = next(iter(ranked(records, self._enforced)), None)

    def add(self, record: TrialRecord) -> None:
        self._records.append(record)
        rivals = [record] if self.best is None else [self.best, record]
        # Only a trial that keeps a constraint which is not yet enforced can change the rules.
        if any(not record.violation({name}) for name in {"targets", "mean"} - self._enforced):
            enforced = attainable(self._records)
            rivals = rivals if enforced == self._enforced else self._records
            self._enforced = enforced
        self.best = next(iter(ranked(rivals, self._enforced)), None)
