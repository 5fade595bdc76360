"""Measure speckle from dates of one place: in the ratio of two, the ground cancels.

Change between dates is mostly smooth or by the parcel, and mixed differences cancel much of that.
Small fields that change with the seasons remain, so only the most stable tiles are measured. Dates
that are coherent, and two frames of one pass, share their speckle, which then cancels as well. Such
pairs vary far less than the rest, and are left out.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from autotune.core.arrays import Doubles, Image
from autotune.speckle.estimate import SpeckleEstimate
from autotune.speckle.flatness import BLOCK, TILE
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import block_means, cut_tiles, log_of_positive, valid_mean
from autotune.speckle.variogram import (
    Interval,
    bootstrap_draws,
    bootstrap_interval,
    correlation_profile,
    looks_from_log,
    mixed_variance,
    trimmed_mean,
)

SMALLEST_SIDE = 16
_MOST_TILES_A_DATE = 200
_MOST_TILES = 600
_PROBE_LAG = 4
_LEAST_VALID = 0.7
# A pair shares speckle when it varies less than this share of what the usual pair does.
_SHARED_BELOW, _INDEPENDENT_RANGE = 0.7, (0.88, 1.15)
_MOST_LOOKS = 150
# Tiles of pure speckle show up to about this many times the change of the most stable few.
_CHANGE_OF_PURE_SPECKLE, _FEWEST_TILES = 2.2, 4
# Factors below and above the looks. Shared speckle biases them up and change at the scale of a
# pixel biases them down, however many tiles there are.
_NARROWEST_INTERVAL = (1.05, 1.12)


@dataclass(frozen=True)
class DatePairs:
    """Each date's tiles of log intensity, and the variance that each pair of dates shows.

    `lag_one` holds the variances between neighbouring pixels, which change hardly raises.
    """

    tiles: list[Image]
    variances: dict[tuple[int, int], float]
    lag_one: dict[tuple[int, int], float]

    @classmethod
    def of(cls, dates: Sequence[Sequence[Image]]) -> "DatePairs":
        """`dates` each hold the same windows."""
        side = TILE if min(dates[0][0].shape) >= TILE else SMALLEST_SIDE
        tiles = []
        for windows in dates:
            cut = cut_tiles(windows, side)
            cut = cut[:: math.ceil(len(cut) / _MOST_TILES_A_DATE) or 1]
            tiles.append(log_of_positive(cut))
        variances, lag_one = {}, {}
        for one, other in combinations(range(len(tiles)), 2):
            if len(ratios := _stable_half(tiles[one], tiles[other])):
                variance = float(trimmed_mean(mixed_variance(ratios, _PROBE_LAG, _PROBE_LAG)))
                if variance > special.polygamma(1, _MOST_LOOKS):
                    variances[one, other] = variance
                    lag_one[one, other] = float(trimmed_mean(mixed_variance(ratios, 1, 1)))
        return cls(tiles, variances, lag_one)

    def independent_of(self, date: int) -> list[int]:
        """The other dates that overlap this one, and do not share its speckle."""
        least = _SHARED_BELOW * _usual_variance(self.variances.values())
        pairs = (pair for pair, v in self.variances.items() if date in pair and v >= least)
        return [sum(pair) - date for pair in pairs]

    def estimate(self) -> SpeckleEstimate | None:
        """None when no pair of dates has independent speckle."""
        low, high = (share * _usual_variance(self.lag_one.values()) for share in _INDEPENDENT_RANGE)
        chosen = [pair for pair, variance in self.lag_one.items() if low <= variance <= high]
        if not chosen:
            return None
        halves = [_stable_half(*(self.tiles[date] for date in pair)) for pair in chosen]
        ratios = _most_stable(np.concatenate(halves))
        ratios = ratios[:: math.ceil(len(ratios) / _MOST_TILES)]
        if len(ratios) < 2:
            return None
        draws = bootstrap_draws(len(ratios))
        rows, rows_interval = correlation_profile(ratios, ratios, draws)
        cols, cols_interval = correlation_profile(
            ratios.swapaxes(1, 2), ratios.swapaxes(1, 2), draws
        )
        variances = mixed_variance(ratios, len(rows) + 1, len(cols) + 1)
        looks = looks_from_log(float(trimmed_mean(variances)))
        least, most = bootstrap_interval(trimmed_mean(variances[draws]), len(ratios))
        looks_interval: Interval = (
            min(looks_from_log(most), looks / _NARROWEST_INTERVAL[0]),
            max(looks_from_log(least), looks * _NARROWEST_INTERVAL[1]),
        )
        return SpeckleEstimate(
            SpeckleModel(looks, rows, cols),
            measured_looks=looks,
            flat_looks=looks,
            looks_interval=looks_interval,
            rows_interval=rows_interval,
            cols_interval=cols_interval,
            flat_tiles=len(ratios),
            texture=0.0,
            source="dates",
        )

    def have_changed(self, speckle: SpeckleModel) -> bool:
        """Whether neighbouring blocks of the usual pair differ more by change than by speckle."""
        steps = []
        for pair in self.variances:
            means = block_means(_log_ratios(*(self.tiles[date] for date in pair)), BLOCK)
            steps.append(sum(valid_mean(np.diff(means, axis=at) ** 2, (1, 2)) for at in (1, 2)) / 4)
        by_speckle = special.polygamma(1, speckle.looks) / speckle.samples_in(BLOCK, BLOCK)
        return bool(trimmed_mean(np.concatenate(steps)) > 2 * by_speckle)


def _usual_variance(variances: Collection[float]) -> float:
    """The typical variance of a pair. Shared speckle lowers it, and change raises it."""
    return float(np.quantile(list(variances), 0.6, method="higher")) if variances else math.inf


def _log_ratios(one: Image, other: Image) -> Image:
    """The tiles of the log ratio, scaled as one date's speckle."""
    ratios = (one - other) / np.float32(math.sqrt(2))
    return ratios[np.mean(~np.isnan(ratios), axis=(1, 2)) >= _LEAST_VALID]


def _stable_half(one: Image, other: Image) -> Image:
    if len(ratios := _log_ratios(one, other)) < _FEWEST_TILES:
        return ratios
    change = _change(ratios, _PROBE_LAG)
    return ratios[change <= np.median(change)]


def _most_stable(ratios: Image) -> Image:
    change = _change(ratios, 1)
    few = np.sort(change)[: max(len(ratios) // 20, _FEWEST_TILES)]
    return ratios[change <= max(_CHANGE_OF_PURE_SPECKLE * float(np.median(few)), few[-1])]


def _change(ratios: Image, lag: int) -> Doubles:
    """The variance of block means over that of pixels, so that more looks do not seem stabler."""
    means = block_means(ratios, BLOCK).reshape(len(ratios), -1)
    spread = valid_mean((means - valid_mean(means, 1)[:, None]) ** 2, 1)
    return np.asarray(spread / np.maximum(mixed_variance(ratios, lag, lag), 1e-30))
