"""Measure a setting on held-out crops, and how much it gains over another."""

import math
import statistics
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Image
from autotune.core.options import ALL
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.indices.blind import BLIND_FIGURES
from autotune.indices.ratio import ratio_image
from autotune.indices.risk import soft_root
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles
from autotune.tuning.judging.erased import erased_share
from autotune.tuning.measuring.evaluator import Evaluator, violations
from autotune.tuning.measuring.objective_function import scores_without_each_strip
from autotune.tuning.measuring.scored_images import ImageScores, OnImages
from autotune.tuning.search.executors import Executor

CONFIDENCE = 0.9
_TILE = 16
_LEAST_ERROR_DB = 1e-5
_RESAMPLES, _MOST_TILES = 1000, 2000
# The risk is nearly unbiased but noisy. "twin" is steady, but misses what the pilot lost.
_ESTIMATED = {"risk": 0.75, "twin": 0.25}
# A guided pilot has some of its guide's speckle, so "twin" would reward copying the guide.
_ESTIMATED_WITH_GUIDES = {"risk": 1.0, "twin": 0.0}

Measure = Literal["truth", "dates", "estimate", "objective"]
"""What judges a setting. Unless the objective says, it is other dates if there are any."""


@dataclass(frozen=True)
class ValidationTask:
    """A filter may have `assumed_speckle` that is not the study's, and only some guides."""

    filter: Filter
    params: Params
    crops: Sequence[int]
    assumed_speckle: SpeckleModel | None = None
    together: str | None = ALL


@dataclass(frozen=True, eq=False)
class Validation:
    """`tiles` holds, for each tile, the sum of the squared error and the number of its pixels.

    Where an objective's function judges, `score` is its value, and `jackknife` has that without
    each strip in turn. With `on_images`, the indices among its `metrics` are of those. A study
    by an index alone also has the `erased_share` of those images.
    """

    params: Params
    crops: Sequence[int]
    filtered: list[Image]
    metrics: dict[str, float | None]
    violations: dict[str, float]
    tiles: NDArray[np.float64]
    measure: Measure
    estimated_by: Mapping[str, float] = field(default_factory=_ESTIMATED.copy)
    score: float | None = None
    jackknife: NDArray[np.float64] | None = None
    pilot_squared_error: float | None = None
    on_images: ImageScores | None = None
    erased_share: float | None = None

    @property
    def loss(self) -> float:
        """What judges it: the objective's function, or else the squared error."""
        return self.mean_square if self.score is None else self.score

    @property
    def mean_square(self) -> float:
        total, pixels = self.tiles.sum(axis=0)
        return float(total / max(pixels, 1))

    @property
    def level(self) -> float:
        """`mean_square`, but no less than by "twin": chance can take the estimate below zero."""
        floor = (self.metrics["twin"] or 0.0) ** 2 if self.measure == "estimate" else 0.0
        return max(self.mean_square, floor, 1e-9)

    @property
    def error(self) -> float:
        """By the measure that judges: in dB, unless that is an objective's function."""
        return self.error_at(self.mean_square) if self.score is None else self.score

    def error_at(self, mean_square: float) -> float:
        """It rises with the `mean_square`, so errors rank settings as the judging does."""
        if self.measure == "estimate":
            return soft_root(mean_square, self.pilot_squared_error)
        return math.sqrt(max(mean_square, 0.0))

    @property
    def estimated_error(self) -> float:
        """The error in dB as estimated without the truth, even when that is known."""
        if self.measure == "estimate":
            return self.error
        return math.sqrt(
            sum(w * (self.metrics[n] or 0.0) ** 2 for n, w in self.estimated_by.items())
        )


@dataclass(frozen=True)
class Gain:
    """The share by which the error falls, and its interval at `CONFIDENCE`.

    The share follows from the `errors` before and after, in dB. An objective's function may have
    any sign and zero, so its `values` are kept instead. An estimated error can read too low, which
    inflates a share, so what is recommended depends on the `cautious_share`.
    """

    share: float
    low: float
    high: float
    values: tuple[float, float] | None = None
    whole: float = 1.0
    errors: tuple[float, float] = (math.nan, math.nan)
    cautious_share: float = math.nan

    @property
    def is_confirmed(self) -> bool:
        return self.low > 0


def start_validation(
    executor: Executor, filter_: Filter, params: Params, crops: Sequence[int], **options: Any
) -> Future[Validation]:
    """`options` are the other fields of `ValidationTask`."""
    return executor.submit(validate, ValidationTask(filter_, params, crops, **options))


def validate(evaluator: Evaluator, task: ValidationTask) -> Validation:
    filter_, objective = task.filter, evaluator.objective
    if task.assumed_speckle or task.together != ALL:
        evaluator = evaluator.for_filter(task.assumed_speckle, task.together)
    runs = [evaluator.run(filter_, task.params, at, _ESTIMATED, timed=True) for at in task.crops]
    on_speckle = evaluator.on_speckle(filter_, task.params)
    on_matrices = evaluator.on_matrices(filter_, task.params, task.crops)
    on_images = evaluator.on_images(filter_, task.params)
    figures = evaluator.figures(runs, on_speckle, on_matrices, on_images)
    scores = on_images.scores(objective.metric, CONFIDENCE) if on_images else None
    if evaluator.stored:  # figures of crops would pass for those of the image
        scores = evaluator.stored.get(evaluator.as_applied(filter_, task.params).key)
        figures.values |= scores.figures if scores else dict.fromkeys(BLIND_FIGURES)
    measure: Measure = (
        "truth"
        if objective.judges_by_truth
        else "dates"
        if evaluator.sample.has_dates
        else "estimate"
    )
    estimated_by = _ESTIMATED_WITH_GUIDES if evaluator.sample.has_guided_pilots else _ESTIMATED
    weights = {"truth": {"error_db": 1.0}, "dates": {"stack": 1.0}}.get(measure, estimated_by)
    squares = [np.sum([w * run.squares[name] for name, w in weights.items()], 0) for run in runs]
    tiles = cut_tiles(squares, _TILE)
    sums = np.column_stack([np.nansum(tiles, (1, 2), float), np.sum(~np.isnan(tiles), (1, 2))])
    filtered, score, jackknife = [run.filtered for run in runs], None, None
    if objective.judges_by_function:
        if objective.metric in figures.reasons:
            raise UndefinedIndexError(figures.reasons[objective.metric])
        crops = [evaluator.sample.crops[at] for at in task.crops]
        measure, score = "objective", figures.values[objective.metric]
        jackknife = scores_without_each_strip(objective, crops, filtered)
    return Validation(
        task.params,
        task.crops,
        filtered,
        figures.values,
        violations(figures, on_speckle),
        sums,
        measure,
        estimated_by,
        score,
        jackknife,
        statistics.fmean(run.pilot_squared_error or 0.0 for run in runs),
        scores,
        _erased_share(on_images) if on_images and objective.is_final else None,
    )


def _erased_share(on_images: OnImages) -> float:
    pairs = zip(on_images.images, on_images.pieces, strict=True)
    return statistics.fmean(
        erased_share(list(map(ratio_image, image.noisy, image.read_back(pieces))), image.model)
        for image, pieces in pairs
    )


def gain(before: Validation, after: Validation) -> Gain:
    """The interval comes from resampling tiles, the same ones for both settings."""
    if before.jackknife is not None and after.jackknife is not None:
        return _objective_gain(before.loss, after.loss, before.jackknife - after.jackknife)
    starts = np.arange(0, len(before.tiles), math.ceil(len(before.tiles) / _MOST_TILES))
    first, second = (np.add.reduceat(validation.tiles, starts) for validation in (before, after))
    draws = _draws(len(starts))
    pixels = np.maximum(draws @ first[:, 1], 1)
    falls, mean_fall = (
        draws @ (first[:, 0] - second[:, 0]) / pixels,
        before.mean_square - after.mean_square,
    )
    if before.measure == "estimate":
        # Its level is far less sure than a difference, so the better setting's is held fixed.
        levels = before.mean_square + (falls - mean_fall) * (mean_fall > 0)
    else:
        levels = draws @ first[:, 0] / pixels

    def share(level: float, fall: float) -> float:
        error = before.error_at(level)
        return (error - before.error_at(level - fall)) / max(error, _LEAST_ERROR_DB)

    shares = list(map(share, levels.tolist(), falls.tolist()))
    low, high = np.quantile(shares, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
    safe_level = max(before.level, after.level + mean_fall)
    return Gain(
        share(before.mean_square, mean_fall),
        low,
        high,
        errors=(before.error, after.error),
        cautious_share=1 - math.sqrt(max(1 - mean_fall / safe_level, 0)),
    )


@lru_cache(maxsize=2)
def _draws(tiles: int) -> NDArray[np.float64]:
    return (
        np.random.default_rng(0).multinomial(tiles, [1 / tiles] * tiles, _RESAMPLES).astype(float)
    )


def _objective_gain(before: float, after: float, falls: NDArray[np.float64]) -> Gain:
    """`falls` are those without each strip. Where few are known, no gain can be confirmed."""
    known, whole = falls[~np.isnan(falls)], abs(before) or abs(after) or 1.0
    margin = 2 * abs(before - after)
    if len(known) > len(falls) / 2:
        quantile = special.stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * math.sqrt(len(falls) - 1) * known.std())
    low, share, high = ((before - after + side * margin) / whole for side in (-1, 0, 1))
    return Gain(share, low, high, (before, after), whole, cautious_share=share)
