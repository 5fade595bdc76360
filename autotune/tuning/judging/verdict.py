"""What is recommended for one filter, and on what evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from autotune.filters.definition import Filter
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.validation import Gain, Validation
from autotune.tuning.search.history import TrialRecord
from autotune.tuning.search.space import SearchSpace

Decision = Literal["tuned", "default", "constrained", "guarded", "unconfirmed", "unfiltered"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A trial, and how its setting did on the held-out crops."""

    record: TrialRecord
    held_out: Validation

    @property
    def broken(self) -> list[str]:
        """The constraints that it breaks, on the searched crops or on the held-out ones."""
        both = (self.record.violations, self.held_out.violations)
        return [name for name in ("mean", "targets") if any(v.get(name, 0) > 0 for v in both)]

    @property
    def is_too_slow(self) -> bool:
        return self.record.violation({"time"}) > 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Verdict:
    """What is recommended for one filter. `gain` is the best candidate's over the default.

    The decision is "tuned" when the held-out crops confirm that gain, and "default" when they do
    not. It is "constrained" when the default breaks a constraint that it need not, "guarded" when
    it lowers a guarded index at about the same error, and "unconfirmed" when a published index,
    which nothing overrules, has chosen. A setting `does_harm` when no filter at all would be
    better, and the verdict that says so is "unfiltered".
    """

    filter: Filter
    space: SearchSpace
    records: list[TrialRecord]
    chosen: Candidate
    default: Candidate | None
    gain: Gain | None
    decision: Decision
    has_stalled: bool = False
    does_harm: bool = False
    gain_over_standard: Gain | None = None
    usual_erased_share: float | None = None

    @property
    def name(self) -> str:
        return self.filter.name

    @property
    def candidates(self) -> dict[str, Candidate]:
        """The "default" setting, unless it failed, and the "tuned" one."""
        return ({"default": self.default} if self.default else {}) | {"tuned": self.chosen}

    def doubts(self, speckle: SpeckleModel) -> list[str]:
        """Why the recommended setting may not suit the speckle."""
        return self.filter.warnings(speckle, self.chosen.record.params)

    @property
    def on_edge(self) -> list[str]:
        """The recommended values that lie at an end of their range."""
        if self.decision in ("default", "unfiltered"):
            return []
        return self.space.on_edge(self.filter, self.chosen.record.params)

    @property
    def broken(self) -> list[str]:
        """The constraints that the recommended setting does not keep."""
        return self.chosen.broken


def best_classical(verdicts: Sequence[Verdict]) -> Verdict | None:
    """The best filter that is not a neural network, if a network leads the `verdicts`."""
    classical = (verdict for verdict in verdicts if not verdict.filter.neural)
    return next(classical, None) if verdicts[0].filter.neural else None
