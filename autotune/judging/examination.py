"""Measure a setting on held-out crops, and how much it gains over another."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.measuring.bench import Bench, violations
from autotune.speckle.tiles import cut_tiles

CONFIDENCE = 0.9
_TILE = 16
_RESAMPLES = 1000
# The risk is nearly unbiased but noisy. The twin is steady, but misses what the pilot lost.
_ESTIMATED = {"risk": 0.75, "twin": 0.25}
# A guided pilot has some of its guide's speckle, so its twin would reward copying the guide.
_ESTIMATED_WITH_GUIDES = {"risk": 1.0, "twin": 0.0}

Measure = Literal["truth", "dates", "estimate"]


@dataclass(frozen=True)
class ExaminationTask:
    """With `by_truth`, the error is the true one; without, the truth is only reported.

    The dates of a stack then judge each other, and without those the error is estimated.
    """

    filter: str | Filter
    params: Params
    crops: Sequence[int]
    by_truth: bool = False


@dataclass(frozen=True, eq=False)
class Examination:
    """`tiles` holds, for each tile, the sum of the squared error and the number of its pixels."""

    params: Params
    crops: Sequence[int]
    filtered: list[Image]
    metrics: dict[str, float | None]
    violations: dict[str, float]
    tiles: NDArray[np.float64]
    measure: Measure
    estimated_by: Mapping[str, float] = field(default_factory=_ESTIMATED.copy)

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
        """In dB, by the measure that judges."""
        return self.estimated_error if self.measure == "estimate" else math.sqrt(self.mean_square)

    @property
    def estimated_error(self) -> float:
        """The error in dB as estimated without the truth, even when that is known."""
        return math.sqrt(
            sum(w * (self.metrics[n] or 0.0) ** 2 for n, w in self.estimated_by.items())
        )


@dataclass(frozen=True)
class Gain:
    """The share by which the error falls, and its interval at `CONFIDENCE`."""

    share: float
    low: float
    high: float


def examine(bench: Bench, task: ExaminationTask) -> Examination:
    filter_ = find_filter(task.filter)
    runs = [bench.run(filter_, task.params, at, _ESTIMATED, timed=True) for at in task.crops]
    on_speckle = bench.on_speckle(filter_, task.params)
    figures = bench.figures(runs, on_speckle)
    measure: Measure = (
        "truth" if task.by_truth else "dates" if bench.sample.has_dates else "estimate"
    )
    estimated_by = _ESTIMATED_WITH_GUIDES if bench.sample.has_guided_pilots else _ESTIMATED
    weights = {"truth": {"error_db": 1.0}, "dates": {"stack": 1.0}}.get(measure, estimated_by)
    squares = [np.sum([w * run.squares[name] for name, w in weights.items()], 0) for run in runs]
    tiles = cut_tiles(squares, _TILE)
    sums = np.column_stack([np.nansum(tiles, (1, 2), float), np.sum(~np.isnan(tiles), (1, 2))])
    return Examination(
        task.params,
        task.crops,
        [run.filtered for run in runs],
        figures.values,
        violations(figures, on_speckle),
        sums,
        measure,
        estimated_by,
    )


def gain(before: Examination, after: Examination) -> Gain:
    """The interval comes from resampling tiles, the same ones for both settings."""
    count = len(before.tiles)
    draws = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES)
    # Only the difference is resampled. The level is the same for both, and far less sure.
    falls = (
        draws @ (before.tiles[:, 0] - after.tiles[:, 0]) / np.maximum(draws @ before.tiles[:, 1], 1)
    )
    low, high = np.quantile(falls, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])

    mean_fall = before.mean_square - after.mean_square
    level = max(before.level, after.level + mean_fall)

    def share(fall: float) -> float:
        return 1 - math.sqrt(max(1 - fall / level, 0))

    return Gain(share(mean_fall), share(low), share(high))
