"""One trial: a pure function from crops and parameters to metrics and pictures."""

import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.indices.blind import BLIND_FIGURES
from autotune.tuning.measuring.evaluator import (
    CropRun,
    Evaluator,
    OnMatrices,
    pooled_error,
    violations,
)
from autotune.tuning.measuring.pictures import mosaic, png
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord
from autotune.tuning.search.surrogate import SIGNED_TERM


@dataclass(frozen=True, kw_only=True)
class TrialTask:
    """The trial is given up when its error on the first crops is above `hopeless_above`."""

    filter: str | Filter
    number: int
    params: Params
    hopeless_above: float | None = None
    max_seconds_per_megapixel: float | None = None


@dataclass(frozen=True)
class TrialResult:
    """`pictures` are PNG files by name."""

    record: TrialRecord
    pictures: dict[str, bytes]


def run_trial(evaluator: Evaluator, task: TrialTask) -> TrialResult:
    """Whatever goes wrong in the filter becomes a failed trial, with the reason in its note."""
    started, clock = time.time(), time.perf_counter()
    try:
        result = _attempt(evaluator, task)
    except CancelledError:
        raise
    except Exception as error:
        note = f"{type(error).__name__}: {error}"[:1000]
        failed = TrialRecord(number=task.number, params=task.params, state="failed", note=note)
        result = TrialResult(failed, pictures={})
    record = replace(result.record, started=started, seconds=time.perf_counter() - clock)
    return replace(result, record=record)


def _attempt(evaluator: Evaluator, task: TrialTask) -> TrialResult:
    filter_, objective = find_filter(task.filter), evaluator.objective
    metric, error, limit = objective.metric, objective.error, task.max_seconds_per_megapixel

    # Where the index alone decides, the error would double the cost of a trial on a small image.
    is_index_only, timed = bool(evaluator.images) and objective.is_final, limit is not None
    on_images = None
    if is_index_only and not timed:
        on_images = evaluator.on_images(filter_, task.params)

    def run(at: int) -> CropRun:
        errors = [] if is_index_only else [error]
        return evaluator.run(filter_, task.params, at, errors, timed=timed, done=on_images)

    crops = evaluator.sample.search
    runs = [run(at) for at in crops[1::3] or crops]
    prunes = objective.is_an_error or objective.is_guarded
    early = pooled_error(runs, error) if prunes else None
    too_slow = limit is not None and min(r.seconds_per_megapixel for r in runs) > 1.5 * limit
    hopeless = early is not None and task.hopeless_above is not None and early > task.hopeless_above
    # The default always runs to the end: it is the baseline.
    pruned = (hopeless or too_slow) and task.number != DEFAULT_TRIAL
    if not pruned:
        done = {run.at: run for run in runs}
        runs = [done.get(at) or run(at) for at in crops]
        on_images = on_images or evaluator.on_images(filter_, task.params)

    on_speckle = None if is_index_only else evaluator.on_speckle(filter_, task.params, rough=pruned)
    on_matrices = None if pruned else evaluator.on_matrices(filter_, task.params, crops)
    figures = evaluator.figures(runs, on_speckle, on_matrices, on_images)
    if pruned and evaluator.images:  # figures of crops would pass for those of the image
        figures.values |= dict.fromkeys(BLIND_FIGURES)
    if is_index_only and not pruned:
        figures.values[SIGNED_TERM] = figures.signed_terms.get(metric)
    broken = {}
    if on_speckle and not pruned and objective.has_constraints:
        broken = violations(figures, on_speckle)
    if limit is not None:
        broken["time"] = (figures.values["seconds_per_megapixel"] or 0.0) / limit - 1
    score = None if pruned else figures.values[metric]
    reasons = sorted(figures.reasons.items(), key=lambda item: item[0] != metric)
    notes = [f"{name}: {reason}" for name, reason in reasons]
    if pruned:
        notes.insert(0, f"{'too slow' if too_slow else 'hopeless'} on {len(runs)} sample windows")
    record = TrialRecord(
        number=task.number,
        params=task.params,
        state="pruned" if pruned else "failed" if score is None else "complete",
        score=score,
        early_score=early,
        metrics={name: value for name, value in figures.values.items() if value is not None},
        violations=broken,
        note="; ".join(notes),
    )
    return TrialResult(record, pictures(evaluator, runs, on_matrices))


def pictures(
    evaluator: Evaluator, runs: Sequence[CropRun], on_matrices: OnMatrices | None
) -> dict[str, bytes]:
    ratios = [evaluator.stretch.ratio(run.at, run.filtered) for run in runs]
    filtered = [evaluator.stretch.intensity(run.at, run.filtered) for run in runs]
    sheets = {"ratio.png": ratios, "filtered.png": filtered}
    if on_matrices:
        sheets |= {"pauli.png": on_matrices.colours, "matrix-ratio.png": on_matrices.ratios}
    return {name: png(mosaic(greys), compress=False) for name, greys in sheets.items()}
