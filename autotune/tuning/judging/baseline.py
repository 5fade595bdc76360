"""What a recommendation gains over the setting that the user would otherwise run."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.validation import (
    Gain,
    Validation,
    gain,
    start_validation,
)
from autotune.tuning.judging.verdict import Candidate, Verdict
from autotune.tuning.search.executors import Executor

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Baseline:
    """From a `recipe` come its `assumed_speckle`, and the guides that it takes."""

    name: str
    filter: Filter
    params: Params
    recipe: str | None = None
    assumed_speckle: SpeckleModel | None = None
    together: str | None = None


@dataclass(frozen=True)
class ValidatedBaseline:
    setting: Baseline
    held_out: Validation

    def gain_of(self, candidate: Candidate) -> Gain:
        return gain(self.held_out, candidate.held_out)


def validate_baseline(
    baseline: Baseline, verdicts: Sequence[Verdict], executor: Executor
) -> ValidatedBaseline | None:
    """On the crops that judged the winner. None if it fails."""
    started = start_validation(
        executor,
        baseline.filter,
        baseline.params,
        verdicts[0].chosen.held_out.crops,
        assumed_speckle=baseline.assumed_speckle,
        together=baseline.together,
    )
    try:
        return ValidatedBaseline(baseline, started.result())
    except Exception as error:  # a user's filter or objective, which is no reason to lose the study
        logger.warning("%s failed: %s", baseline.name, error)
        return None
