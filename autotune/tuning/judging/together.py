"""What filtering images together gains over filtering each alone, on the same crops and judges."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.tuning.judging.validation import (
    Gain,
    Validation,
    gain,
    start_validation,
)
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.search.executors import Executor

logger = logging.getLogger(__name__)

_LEAST_GAIN = 0.01


@dataclass(frozen=True, kw_only=True)
class Together:
    """The `gain` of this setting, with guides of this `kind`, over the best one alone."""

    kind: str
    filter: Filter
    validation: Validation
    gain: Gain

    @property
    def is_worthwhile(self) -> bool:
        return self.gain.is_confirmed and self.gain.cautious_share >= _LEAST_GAIN


def weigh_together(
    verdicts: Sequence[Verdict], executor: Executor, *, tuned_together: bool
) -> Together | None:
    """None unless the sample has guides.

    The winner stands for the way that was tuned, and meets the best of a few settings in the other.
    """
    sample = executor.evaluator.sample
    winner, kind = verdicts[0], sample.together
    if kind is None:
        return None
    tuned = winner.filter, winner.chosen.record.params
    defaults = ((v.filter, v.space.default) for v in verdicts)
    untuned = [tuned, *(d for d in defaults if d[0].takes_guides(d[1]) and d != tuned)]

    def best(
        settings: Sequence[tuple[Filter, Params]], way: str | None
    ) -> tuple[Filter, Validation]:
        started = [
            (filter_, start_validation(executor, filter_, params, sample.held_out, together=way))
            for filter_, params in settings
        ]
        return min(((f, future.result()) for f, future in started), key=lambda pair: pair[1].loss)

    try:
        _, before = best(untuned if tuned_together else [tuned], None)
        filter_, after = (
            (winner.filter, winner.chosen.held_out) if tuned_together else best(untuned, kind)
        )
    except Exception as error:  # a user's filter, which is no reason to lose the study
        logger.warning("filtering together could not be weighed against alone: %s", error)
        return None
    return Together(kind=kind, filter=filter_, validation=after, gain=gain(before, after))
