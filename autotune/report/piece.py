"""One unbroken piece of the scene, through each filter's default and recommended settings."""

import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from autotune.arrays import Image
from autotune.filters.scene import Scene
from autotune.filters.together.run import run_together
from autotune.judging.verdict import Entry, Verdict
from autotune.measuring.sample import Sample
from autotune.threads import map_on_threads

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Filtered:
    pixels: Image
    seconds_per_megapixel: float


@dataclass(frozen=True, eq=False)
class Piece:
    """`filtered` is by filter, then "default" or "tuned"."""

    noisy: Image
    filtered: dict[str, dict[str, Filtered]]


@contextmanager
def filtering_piece(
    sample: Sample, verdicts: Sequence[Verdict], workers: int
) -> Iterator[Future[Piece]]:
    """The filters run while the caller draws the charts, which take one core."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(_filter_piece, sample, verdicts, workers)


def _filter_piece(sample: Sample, verdicts: Sequence[Verdict], workers: int) -> Piece:
    noisy, guides = sample.shown_piece, sample.piece_guides
    scene = Scene.from_windows([noisy], sample.told)
    jobs = {e: v for v in verdicts for e in (v.chosen, v.default) if e is not None}

    def run(entry: Entry) -> Filtered | None:
        started = time.thread_time()
        try:
            pixels = run_together(jobs[entry].filter, noisy, guides, scene, entry.record.params)
        except Exception as error:  # a user's filter, which is no reason to lose the report
            logger.warning("%s failed on the report's picture: %s", jobs[entry].name, error)
            return None
        return Filtered(pixels, 1e6 * (time.thread_time() - started) / noisy.size)

    slowest_first = sorted(jobs, key=lambda e: -(e.held_out.metrics["seconds_per_megapixel"] or 0))
    done = dict(zip(slowest_first, map_on_threads(run, slowest_first, workers), strict=True))
    filtered = {
        verdict.name: {
            kind: found
            for kind, entry in (("default", verdict.default), ("tuned", verdict.chosen))
            if entry is not None and (found := done[entry]) is not None
        }
        for verdict in verdicts
    }
    return Piece(noisy, {name: kinds for name, kinds in filtered.items() if "tuned" in kinds})
