"""Measure a setting on held-out crops, and how much it gains over another."""

import math
from collections.abc import Mapping, Sequence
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
from autotune.filters.registry import find_filter
from autotune.indices import OWN_METRIC
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles
from autotune.tuning.measuring.bench import Bench, violations

CONFIDENCE = 0.9
_TILE = 16
_RESAMPLES, _MOST_TILES = 1000, 2000
# The risk is nearly unbiased but noisy. The twin is steady, but misses what the pilot lost.
_ESTIMATED = {"risk": 0.75, "twin": 0.25}
# A guided pilot has some of its guide's speckle, so its twin would reward copying the guide.
_ESTIMATED_WITH_GUIDES = {"risk": 1.0, "twin": 0.0}

Measure = Literal["truth", "dates", "estimate", "own"]


@dataclass(frozen=True)
class ExaminationTask:
    """With `by_truth`, the error is the true one; without, the truth is only reported.

    The dates of a stack then judge each other, and without those the error is estimated. A filter
    may be `told` other speckle than the study's, and be given only the guides of `together`.
    """

    filter: str | Filter
    params: Params
    crops: Sequence[int]
    by_truth: bool = False
    told: SpeckleModel | None = None
    together: str | None = ALL


@dataclass(frozen=True, eq=False)
class Examination:
    """`tiles` holds, for each tile, the sum of the squared error and the number of its pixels.

    Where the user's own objective is the `measure`, `jackknife` has it without each strip in turn.
    """

    params: Params
    crops: Sequence[int]
    filtered: list[Image]
    metrics: dict[str, float | None]
    violations: dict[str, float]
    tiles: NDArray[np.float64]
    measure: Measure
    estimated_by: Mapping[str, float] = field(default_factory=_ESTIMATED.copy)
    jackknife: NDArray[np.float64] | None = None

    @property
    def loss(self) -> float:
        """What judges it: the user's objective, or else the squared error."""
        return self.metrics[OWN_METRIC] or 0.0 if self.measure == "own" else self.mean_square

    @property
    def mean_square(self) -> float:
        total, pixels = self.tiles.sum(axis=0)
        return float(total / max(pixels, 1))

    @property
    def level(self) -> float:
        """`mean_square`, but no less than the twin's: chance can take the estimate below zero."""
        floor = (self.metrics["twin"] or 0.0) ** 2 if self.measure == "estimate" else 0.0
        return max(self.mean_square, floor, 1e-9)

    @property
    def error(self) -> float:
        """By the measure that judges: in dB, unless that is the user's own."""
        if self.measure == "own":
            return self.loss
        return self.estimated_error if self.measure == "estimate" else math.sqrt(self.mean_square)

    @property
    def estimated_error(self) -> float:
        """The error in dB as estimated without the truth, even when that is known."""
        return math.sqrt(
            sum(w * (self.metrics[n] or 0.0) ** 2 for n, w in self.estimated_by.items())
        )


@dataclass(frozen=True)
class Gain:
    """The share by which the error falls, and its interval at `CONFIDENCE`.

    The user's objective may have any sign and zero, so its `values` before and after are kept.
    """

    share: float
    low: float
    high: float
    values: tuple[float, float] | None = None
    whole: float = 1.0

    @property
    def is_confirmed(self) -> bool:
        return self.low > 0


def examine(bench: Bench, task: ExaminationTask) -> Examination:
    filter_ = find_filter(task.filter)
    if task.told or task.together != ALL:
        bench = bench.for_filter(task.told, task.together)
    runs = [bench.run(filter_, task.params, at, _ESTIMATED, timed=True) for at in task.crops]
    on_speckle = bench.on_speckle(filter_, task.params)
    figures = bench.figures(runs, on_speckle, bench.on_matrices(filter_, task.params, task.crops))
    measure: Measure = (
        "truth" if task.by_truth else "dates" if bench.sample.has_dates else "estimate"
    )
    estimated_by = _ESTIMATED_WITH_GUIDES if bench.sample.has_guided_pilots else _ESTIMATED
    weights = {"truth": {"error_db": 1.0}, "dates": {"stack": 1.0}}.get(measure, estimated_by)
    squares = [np.sum([w * run.squares[name] for name, w in weights.items()], 0) for run in runs]
    tiles = cut_tiles(squares, _TILE)
    sums = np.column_stack([np.nansum(tiles, (1, 2), float), np.sum(~np.isnan(tiles), (1, 2))])
    filtered, jackknife = [run.filtered for run in runs], None
    if own := bench.sample.own:
        if OWN_METRIC in figures.reasons:
            raise UndefinedIndexError(figures.reasons[OWN_METRIC])
        crops = [bench.sample.crops[at] for at in task.crops]
        measure, jackknife = "own", own.scores_without_each_strip(crops, filtered)
    return Examination(
        task.params,
        task.crops,
        filtered,
        figures.values,
        violations(figures, on_speckle),
        sums,
        measure,
        estimated_by,
        jackknife,
    )


def gain(before: Examination, after: Examination) -> Gain:
    """The interval comes from resampling tiles, the same ones for both settings."""
    if before.jackknife is not None and after.jackknife is not None:
        return _own_gain(before.loss, after.loss, before.jackknife - after.jackknife)
    starts = np.arange(0, len(before.tiles), math.ceil(len(before.tiles) / _MOST_TILES))
    first, second = (np.add.reduceat(each.tiles, starts) for each in (before, after))
    draws = _draws(len(starts))
    pixels = np.maximum(draws @ first[:, 1], 1)
    falls, mean_fall = (
        draws @ (first[:, 0] - second[:, 0]) / pixels,
        before.mean_square - after.mean_square,
    )
    level = max(before.level, after.level + mean_fall)
    if before.measure == "estimate":
        # Its level is far less sure than a difference, so the better setting's is held fixed.
        levels = level + (falls - mean_fall) * (mean_fall > 0)
    else:
        levels = draws @ first[:, 0] / pixels

    def share(fall: Any, of: Any) -> Any:
        return 1 - np.sqrt(np.maximum(1 - fall / np.maximum(of, 1e-3 * level), 0))

    low, high = np.quantile(share(falls, levels), [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return Gain(float(share(mean_fall, level)), float(low), float(high))


@lru_cache(maxsize=2)
def _draws(tiles: int) -> NDArray[np.float64]:
    return (
        np.random.default_rng(0).multinomial(tiles, [1 / tiles] * tiles, _RESAMPLES).astype(float)
    )


def _own_gain(before: float, after: float, falls: NDArray[np.float64]) -> Gain:
    """`falls` are those without each strip. Where few are known, no gain can be confirmed."""
    known, whole = falls[~np.isnan(falls)], abs(before) or abs(after) or 1.0
    margin = 2 * abs(before - after)
    if len(known) > len(falls) / 2:
        quantile = special.stdtrit(len(known) - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * math.sqrt(len(falls) - 1) * known.std())
    low, share, high = ((before - after + side * margin) / whole for side in (-1, 0, 1))
    return Gain(share, low, high, (before, after), whole)
