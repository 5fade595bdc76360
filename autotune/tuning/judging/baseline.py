"""What a recommendation gains over the setting that the user would otherwise run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import portable
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.examination import Examination, ExaminationTask, Gain, examine, gain
from autotune.tuning.judging.verdict import Entry, Verdict
from autotune.tuning.search.executors import Executor

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A filter as it is run: `told` a `recipe`'s speckle or the images' own, with some guides."""

    name: str
    filter: Filter
    params: Params
    recipe: str | None = None
    told: SpeckleModel | None = None
    together: str | None = None


@dataclass(frozen=True)
class ExaminedBaseline:
    setting: Setting
    held_out: Examination

    def gain_of(self, entry: Entry) -> Gain:
        return gain(self.held_out, entry.held_out)


def examine_baseline(
    baseline: Setting, verdicts: Sequence[Verdict], executor: Executor
) -> ExaminedBaseline | None:
    """As the winner was examined. None if it fails."""
    winner = verdicts[0].chosen.held_out
    task = ExaminationTask(
        portable(baseline.filter),
        baseline.params,
        winner.crops,
        by_truth=winner.measure == "truth",
        told=baseline.told,
        together=baseline.together,
    )
    try:
        return ExaminedBaseline(baseline, executor.submit(examine, task).result())
    except Exception as error:  # a user's filter or objective, which is no reason to lose the study
        logger.warning("%s failed: %s", baseline.name, error)
        return None
