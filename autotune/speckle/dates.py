"""Measure speckle from dates of one place: in the ratio of two, the ground cancels.

Change between dates is mostly smooth or by the parcel, and mixed differences cancel much of that.
Small fields that change with the seasons remain, so only the calmest tiles are measured. Dates
that are coherent, and two frames of one pass, share their speckle, which then cancels as well. Such
pairs vary far less than the rest, and are left out.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Image
from autotune.speckle.estimate import SpeckleEstimate
from autotune.speckle.flatness import BLOCK, TILE
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles, valid_mean
from autotune.speckle.variogram import (
    Interval,
    correlation,
    interval,
    looks_from_log,
    mixed_variance,
    resamples,
    typical,
)

SMALLEST_SIDE = 16
_MOST_TILES_A_DATE = 200
_MOST_TILES = 600
_PROBE_LAG = 4
_LEAST_VALID = 0.7
# A pair shares speckle when it varies less than this share of what the usual pair does.
_SHARING, _FULLY_APART = 0.7, (0.88, 1.15)
_MOST_LOOKS = 150
# Tiles of pure speckle show up to about this many times the change of the calmest few.
_CHANCE, _FEWEST_TILES = 2.2, 4
# What speckle is shared adds looks, and change at the scale of a pixel takes them away. Neither
# averages out.
_LEAST_ERRORS = (1.05, 1.12)

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Pairs:
    """Each date's tiles of log intensity, and the variance that each pair of dates shows.

    `grains` are the variances between neighbouring pixels, which change hardly raises.
    """

    tiles: list[Image]
    variances: dict[tuple[int, int], float]
    grains: dict[tuple[int, int], float]

    @classmethod
    def of(cls, dates: Sequence[Sequence[Image]]) -> "Pairs":
        """`dates` each hold the same windows."""
        side = TILE if min(dates[0][0].shape) >= TILE else SMALLEST_SIDE
        tiles = []
        for windows in dates:
            cut = cut_tiles(windows, side)
            cut = cut[:: math.ceil(len(cut) / _MOST_TILES_A_DATE) or 1]
            tiles.append(np.log(np.where(cut > 0, cut, np.float32(np.nan))))
        variances, grains = {}, {}
        for one, other in combinations(range(len(tiles)), 2):
            if len(ratios := _calmer_half(tiles[one], tiles[other])):
                variance = float(typical(mixed_variance(ratios, _PROBE_LAG, _PROBE_LAG)))
                if variance > special.polygamma(1, _MOST_LOOKS):
                    variances[one, other] = variance
                    grains[one, other] = float(typical(mixed_variance(ratios, 1, 1)))
        return cls(tiles, variances, grains)

    def independent_of(self, date: int) -> list[int]:
        """The other dates that overlap this one, and do not share its speckle."""
        least = _SHARING * _usual(self.variances.values())
        pairs = (pair for pair, v in self.variances.items() if date in pair and v >= least)
        return [sum(pair) - date for pair in pairs]

    def estimate(self) -> SpeckleEstimate | None:
        """None when no pair has speckle of its own."""
        low, high = (share * _usual(self.grains.values()) for share in _FULLY_APART)
        chosen = [pair for pair, grain in self.grains.items() if low <= grain <= high]
        if not chosen:
            return None
        halves = [_calmer_half(*(self.tiles[date] for date in pair)) for pair in chosen]
        ratios = _calmest(np.concatenate(halves))
        ratios = ratios[:: math.ceil(len(ratios) / _MOST_TILES)]
        if len(ratios) < 2:
            return None
        draws = resamples(len(ratios))
        rows, rows_interval = correlation(ratios, ratios, draws)
        cols, cols_interval = correlation(ratios.swapaxes(1, 2), ratios.swapaxes(1, 2), draws)
        variances = mixed_variance(ratios, len(rows) + 1, len(cols) + 1)
        looks = looks_from_log(float(typical(variances)))
        least, most = interval(typical(variances[draws]), len(ratios))
        plausible: Interval = (
            min(looks_from_log(most), looks / _LEAST_ERRORS[0]),
            max(looks_from_log(least), looks * _LEAST_ERRORS[1]),
        )
        return SpeckleEstimate(
            SpeckleModel(looks, rows, cols),
            measured_looks=looks,
            flat_looks=looks,
            looks_interval=plausible,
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
            means = _block_means(_ratios(*(self.tiles[date] for date in pair)))
            steps.append(sum(valid_mean(np.diff(means, axis=at) ** 2, (1, 2)) for at in (1, 2)) / 4)
        by_speckle = special.polygamma(1, speckle.looks) / speckle.samples_in(BLOCK, BLOCK)
        return bool(typical(np.concatenate(steps)) > 2 * by_speckle)


def _usual(variances: Collection[float]) -> float:
    """That of a pair with independent speckle. Sharing lowers it, and change raises it."""
    return float(np.quantile(list(variances), 0.6, method="higher")) if variances else math.inf


def _ratios(one: Image, other: Image) -> Image:
    """The tiles of the log ratio, scaled as one date's speckle."""
    ratios = (one - other) / np.float32(math.sqrt(2))
    return ratios[np.mean(~np.isnan(ratios), axis=(1, 2)) >= _LEAST_VALID]


def _calmer_half(one: Image, other: Image) -> Image:
    if len(ratios := _ratios(one, other)) < _FEWEST_TILES:
        return ratios
    change = _change(ratios, _PROBE_LAG)
    return ratios[change <= np.median(change)]


def _calmest(ratios: Image) -> Image:
    change = _change(ratios, 1)
    few = np.sort(change)[: max(len(ratios) // 20, _FEWEST_TILES)]
    return ratios[change <= max(_CHANCE * float(np.median(few)), few[-1])]


def _change(ratios: Image, lag: int) -> _Floats:
    """Against each tile's own variance, or a part with more looks would pass for the calmer."""
    means = _block_means(ratios).reshape(len(ratios), -1)
    spread = valid_mean((means - valid_mean(means, 1)[:, None]) ** 2, 1)
    return np.asarray(spread / np.maximum(mixed_variance(ratios, lag, lag), 1e-30))


def _block_means(tiles: Image) -> _Floats:
    across = tiles.shape[1] // BLOCK
    return valid_mean(tiles.reshape(len(tiles), across, BLOCK, across, BLOCK), (2, 4))
