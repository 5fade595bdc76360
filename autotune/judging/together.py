"""What filtering images together gains over filtering each alone, on the same crops and judges."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import portable
from autotune.judging.examination import Examination, ExaminationTask, Gain, examine, gain
from autotune.judging.verdict import Verdict
from autotune.measuring.bench import Bench
from autotune.measuring.sample import Sample
from autotune.search.executors import executor_for
from autotune.settings import kind_of_together

logger = logging.getLogger(__name__)

_LEAST_GAIN = 0.01
_Setting = tuple[Filter, Params]


@dataclass(frozen=True, kw_only=True)
class Together:
    """The `gain` of this setting, with `--together` of this `kind`, over the best one alone."""

    kind: str
    filter: Filter
    examined: Examination
    gain: Gain

    @property
    def is_worthwhile(self) -> bool:
        return self.gain.low > 0 and self.gain.share >= _LEAST_GAIN


def weigh_together(
    verdicts: Sequence[Verdict],
    sample: Sample,
    workers: int,
    *,
    tuned_together: bool,
    by_truth: bool,
) -> Together | None:
    """None unless `sample` has guides.

    The winner stands for the way that was tuned, and meets the best of a few settings in the other.
    """
    guides = [crop.guides for crop in sample.crops if crop.guides]
    kind = kind_of_together(
        dates=any(each.dates is not None for each in guides),
        polarisations=any(each.polarisation is not None for each in guides),
    )
    if kind is None:
        return None
    winner = verdicts[0]
    tuned = [(winner.filter, winner.chosen.record.params)]
    untuned = [
        *tuned,
        *((v.filter, v.space.default) for v in verdicts if v.filter.takes_guides(v.space.default)),
    ]
    alone, guided = (untuned, tuned) if tuned_together else (tuned, untuned)
    try:
        _, before = _best(alone, sample.alone(), workers, by_truth)
        filter_, after = _best(guided, sample, workers, by_truth)
    except Exception as error:  # a user's filter, which is no reason to lose the study
        logger.warning("filtering together could not be weighed against alone: %s", error)
        return None
    return Together(kind=kind, filter=filter_, examined=after, gain=gain(before, after))


def _best(
    settings: list[_Setting], sample: Sample, workers: int, by_truth: bool
) -> tuple[Filter, Examination]:
    distinct = [each for at, each in enumerate(settings) if each not in settings[:at]]
    with executor_for(Bench(sample), workers) as executor:
        tasks = [ExaminationTask(portable(f), p, sample.held_out, by_truth) for f, p in distinct]
        futures = [executor.submit(examine, task) for task in tasks]
        found = [(f, future.result()) for (f, _), future in zip(distinct, futures, strict=True)]
    return min(found, key=lambda each: each[1].mean_square)
