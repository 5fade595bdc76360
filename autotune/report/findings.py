"""What a study or a comparison found for one polarisation."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from autotune.indices.model_check import ModelCheck, check_model
from autotune.report.lowest import Lowest
from autotune.report.preview import FilteredPreview, filter_preview
from autotune.tuning.judging.baseline import ValidatedBaseline
from autotune.tuning.judging.together import Together
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import Objective


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`band` is None in a study of one. `verdicts` begin with the winner.

    A study that was `stopped` previews the winner alone. A comparison has no `lowest`.
    """

    band: str | None
    images: Sequence[str]
    crops: str
    speckle: dict[str, Any]
    sample: Sample
    objective: Objective
    verdicts: Sequence[Verdict]
    warnings: Sequence[str]
    together: Together | None
    baseline: ValidatedBaseline | None
    workers: int
    stopped: bool = False
    lowest: Lowest | None = None

    @cached_property
    def preview(self) -> FilteredPreview:
        shown = self.verdicts[:1] if self.stopped else self.verdicts
        return filter_preview(self.sample, shown, self.baseline, self.workers)

    @property
    def judged_on(self) -> str:
        """Fewer judges have more speckle of their own, which raises every figure."""
        if self.sample.matrix:
            return f"{self.crops}, each through one projection of the {self.sample.matrix} matrix"
        has_few = self.sample.has_dates and self.sample.has_guided_pilots
        return self.crops + (", against the few dates that are kept from the filter" * has_few)

    @property
    def beats_baseline(self) -> bool | None:
        """Whether the winner's gain over the baseline is confirmed. None if the baseline failed."""
        if self.baseline is None:
            return None
        return bool(self.baseline.gain_of(self.verdicts[0].chosen).is_confirmed)

    @cached_property
    def model_check(self) -> ModelCheck:
        """Sub-swaths are checked apart. This is one that disagrees, or that with most crops."""
        judged = (self.sample.crops[at] for at in self.verdicts[0].chosen.held_out.crops)
        checks = [self._check(looks) for looks, _ in Counter(c.looks for c in judged).most_common()]
        return next((check for check in checks if not check.agrees), checks[0])

    def _check(self, looks: float | None) -> ModelCheck:
        """On the judged crops that have these looks of their own, or on all and the preview."""
        winner, sample = self.verdicts[0], self.sample
        validation = winner.chosen.held_out
        crops = [sample.crops[at] for at in validation.crops]
        alike = [at for at, crop in enumerate(crops) if crop.looks == looks]
        noisy = [crops[at].inner(crops[at].noisy) for at in alike]
        filtered = [validation.filtered[at] for at in alike]
        is_alike = looks is None and not sample.matrix
        if is_alike and (shown := self.preview.filtered.get(winner.name)):
            preview = sample.shown_preview.noisy
            if all(not c.image and np.less(c.corner, preview.shape).all() for c in sample.crops):
                noisy, filtered = [], []  # the preview is the whole image
            noisy.append(preview)
            filtered.append(shown["tuned"].pixels)
        model = crops[alike[0]].speckle(sample.simulated_speckle)
        expected, floor = validation.metrics["false_detail_db"], self.speckle["noise_floor_db"]
        return check_model(noisy, filtered, model, expected, floor)

    @property
    def is_sure(self) -> bool:
        """Whether the gain can be believed: the model holds, and is well known or not needed."""
        is_measured = self.verdicts[0].chosen.held_out.measure != "estimate"
        is_known = bool(self.speckle["sure"]) and not self.speckle["unmodelled"]
        return self.model_check.agrees and (is_measured or is_known)
