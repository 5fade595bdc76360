"""Run the baseline, and each filter's two settings, on the preview of the scene."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from autotune.core.arrays import Image
from autotune.core.threads import map_on_threads
from autotune.engine.methods import MatrixPlan, plan_for
from autotune.filters.scene import Scene
from autotune.polsar.crops import Colours, Pauli
from autotune.polsar.indices import MatrixIndices
from autotune.polsar.terms import zeros_as_nan
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.baseline import ValidatedBaseline
from autotune.tuning.judging.validation import Validation
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.sample import Sample

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Of a matrix, `pixels` give its ratio image when the preview's are divided by them."""

    pixels: Image
    seconds_per_megapixel: float
    colours: Colours | None = None


@dataclass(frozen=True, eq=False)
class FilteredPreview:
    """`filtered` is by filter, then "default" or "tuned". `speckle` is that of its ratio images."""

    noisy: Image
    speckle: SpeckleModel
    colours: Colours | None
    filtered: dict[str, dict[str, Filtered]]
    baseline: Filtered | None


def filter_preview(
    sample: Sample, verdicts: Sequence[Verdict], baseline: ValidatedBaseline | None, workers: int
) -> FilteredPreview:
    preview = sample.shown_preview
    noisy, matrix = preview.noisy, preview.matrix
    terms = [zeros_as_nan(matrix.terms)] if matrix else []
    scene = Scene.from_windows([noisy], sample.assumed_speckle, terms)
    speckle, colours = sample.model, None
    if matrix:
        indices, pauli = MatrixIndices([matrix.terms], sample.model), Pauli([matrix])
        noisy, speckle, colours = indices.brightness[0], indices.model, pauli(matrix.terms)
    jobs = {
        candidate.held_out: (verdict.filter, scene, preview.guides)
        for verdict in verdicts
        for candidate in verdict.candidates.values()
    }
    if baseline:
        setting = baseline.setting
        jobs[baseline.held_out] = (
            setting.filter,
            replace(scene, speckle=setting.assumed_speckle or scene.speckle),
            preview.guides and preview.guides.only(setting.together),
        )

    def run(validation: Validation) -> Filtered | None:
        (filter_, scene, guides), params = jobs[validation], validation.params
        started = time.thread_time()
        try:
            if matrix:
                plan = MatrixPlan(filter_, params, scene, frame=matrix.frame)
                pixels = plan.despeckle(matrix.terms)
            else:
                pixels = plan_for(filter_, params, scene, guides).despeckle(noisy, guides)
        except Exception as error:  # a user's filter, which is no reason to lose the report
            logger.warning("%s failed on the report's picture: %s", filter_.name, error)
            return None
        rate = 1e6 * (time.thread_time() - started) / noisy.size
        if not matrix:
            return Filtered(pixels, rate)
        return Filtered(indices.smooth(indices.ratios([pixels]))[0], rate, pauli(pixels))

    slowest_first = sorted(jobs, key=lambda job: -(job.metrics["seconds_per_megapixel"] or 0))
    done = dict(zip(slowest_first, map_on_threads(run, slowest_first, workers), strict=True))
    filtered = {
        verdict.name: {
            kind: image
            for kind, candidate in verdict.candidates.items()
            if (image := done[candidate.held_out]) is not None
        }
        for verdict in verdicts
    }
    shown = {name: kinds for name, kinds in filtered.items() if "tuned" in kinds}
    of_baseline = done[baseline.held_out] if baseline else None
    return FilteredPreview(noisy, speckle, colours, shown, of_baseline)
