"""One unbroken piece of the scene, through the baseline and each filter's two settings."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace

from autotune.core.arrays import Image
from autotune.core.options import ALL
from autotune.core.threads import map_on_threads
from autotune.engine.methods import MatrixPlan, plan_for
from autotune.filters.scene import Scene
from autotune.polsar.crops import Colours, Pauli
from autotune.polsar.indices import MatrixIndices
from autotune.polsar.terms import zeros_as_nan
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.baseline import ExaminedBaseline, Setting
from autotune.tuning.judging.examination import Examination
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.sample import Sample

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Filtered:
    """Of a matrix, `pixels` give its ratio image when the piece's are divided by them."""

    pixels: Image
    seconds_per_megapixel: float
    colours: Colours | None = None


@dataclass(frozen=True, eq=False)
class Piece:
    """`filtered` is by filter, then "default" or "tuned". `speckle` is that of its ratio images."""

    noisy: Image
    speckle: SpeckleModel
    colours: Colours | None
    filtered: dict[str, dict[str, Filtered]]
    baseline: Filtered | None


@contextmanager
def filtering_piece(
    sample: Sample, verdicts: Sequence[Verdict], baseline: ExaminedBaseline | None, workers: int
) -> Iterator[Future[Piece]]:
    """The filters run while the caller draws the charts, which take one core."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(_filter_piece, sample, verdicts, baseline, workers)


def _filter_piece(
    sample: Sample, verdicts: Sequence[Verdict], baseline: ExaminedBaseline | None, workers: int
) -> Piece:
    noisy, guides = sample.shown_piece, sample.piece_guides
    terms = [zeros_as_nan(sample.piece_matrix.terms)] if sample.piece_matrix else []
    scene = Scene.from_windows([noisy], sample.told, terms)
    speckle, colours = sample.model, None
    if matrix := sample.piece_matrix:
        indices, pauli = MatrixIndices([matrix.terms], sample.model), Pauli([matrix])
        noisy, speckle, colours = indices.brightness[0], indices.model, pauli(matrix.terms)
    jobs = {
        entry.held_out: Setting(
            name=v.name, filter=v.filter, params=entry.record.params, together=ALL
        )
        for v in verdicts
        for entry in (v.chosen, v.default)
        if entry is not None
    }
    jobs |= {baseline.held_out: baseline.setting} if baseline else {}

    def run(examined: Examination) -> Filtered | None:
        job, started = jobs[examined], time.thread_time()
        told = replace(scene, speckle=job.told or sample.told)
        try:
            if matrix:
                pixels = MatrixPlan(job.filter, job.params, told, frame=matrix.frame).despeckle(
                    matrix.terms
                )
            else:
                own = guides and guides.only(job.together)
                pixels = plan_for(job.filter, job.params, told, own).despeckle(noisy, own)
        except Exception as error:  # a user's filter, which is no reason to lose the report
            logger.warning("%s failed on the report's picture: %s", job.name, error)
            return None
        rate = 1e6 * (time.thread_time() - started) / noisy.size
        if not matrix:
            return Filtered(pixels, rate)
        return Filtered(indices.smooth(indices.ratios([pixels]))[0], rate, pauli(pixels))

    slowest_first = sorted(jobs, key=lambda each: -(each.metrics["seconds_per_megapixel"] or 0))
    done = dict(zip(slowest_first, map_on_threads(run, slowest_first, workers), strict=True))
    filtered = {
        verdict.name: {
            kind: found
            for kind, entry in (("default", verdict.default), ("tuned", verdict.chosen))
            if entry is not None and (found := done[entry.held_out]) is not None
        }
        for verdict in verdicts
    }
    shown = {name: kinds for name, kinds in filtered.items() if "tuned" in kinds}
    return Piece(noisy, speckle, colours, shown, done[baseline.held_out] if baseline else None)
