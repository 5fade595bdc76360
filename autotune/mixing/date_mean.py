"""The mean of a stack's other dates under any one of them, from sums that all of them share."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image, evenly
from autotune.filters.together.date_sums import (
    MOST_IN_MEDIAN,
    WEIGHT_REACH,
    usual_patches,
    weighted,
)
from autotune.filters.together.guides import Guides
from autotune.filters.together.passing import chance_ratio
from autotune.rasters.describing.layers import Layer
from autotune.rasters.describing.stack import Date
from autotune.rasters.meaning.bands import Window
from autotune.speckle.model import SpeckleModel
from autotune.speckle.sharing import grain, shared_speckle
from autotune.threads import map_on_threads

PLANES = 3
"""The sums are the usual brightness, the dates' weighted sum, and the sum of their weights."""

_TWINS_FROM = 0.6
# A median of n values varies as a mean of this share of them does.
_MEDIAN_WORTH = 0.64
_LEAST_WEIGHT = 0.02


class Sums(Protocol):
    def __call__(self, rows: slice, cols: slice) -> Image:
        """The sums over a window of the stack's grid, as (plane, row, col)."""


@dataclass(frozen=True, kw_only=True)
class _Member:
    """`gain` brings it to the stack's brightness. Its `twins` have its speckle, as it does."""

    date: Date
    gain: np.float32
    twins: list[Layer]


@dataclass(frozen=True, eq=False, kw_only=True)
class DateMean:
    """Windows count from the upper left of all the footprints together.

    `sharing` is the mean correlation between the speckle of two dates.
    """

    members: dict[Layer, _Member]
    sharing: float
    speckle: SpeckleModel

    @classmethod
    def of(cls, dates: dict[Layer, Date], speckle: SpeckleModel) -> "DateMean":
        """This reads a sample of every date, one at a time."""
        first = next(iter(dates.values()))
        reference, grains, gains = _thinned(first.raster.sample()), [], []
        for date in dates.values():
            windows = date.sample_under(first)
            grains.append(grain(windows))
            gains.append(_gain(_thinned(windows), reference))
            if date is not first:
                date.raster.forget_sample()
                date.raster.source.close()
        shared = shared_speckle(grains)
        top, left = np.min([date.corner for date in dates.values()], axis=0).tolist()
        members = {
            layer: _Member(
                date=Date(date.raster, (date.corner[0] - top, date.corner[1] - left)),
                gain=gain,
                twins=[other for other, rho in zip(dates, own, strict=True) if rho > _TWINS_FROM],
            )
            for (layer, date), gain, own in zip(dates.items(), gains, shared, strict=True)
        }
        sharing = float(shared[~np.eye(len(dates), dtype=bool)].clip(-0.1).mean())
        return cls(members=members, sharing=max(sharing, 0), speckle=speckle)

    @property
    def first(self) -> Layer:
        return next(iter(self.members))

    @property
    def shape(self) -> tuple[int, int]:
        ends = [np.add(each.date.corner, each.date.raster.shape) for each in self.members.values()]
        rows, cols = np.max(ends, axis=0).tolist()
        return rows, cols

    def others_of(self, layer: Layer) -> list[Layer]:
        return [other for other in self.members if other not in self.members[layer].twins]

    def only(self, layers: Collection[Layer]) -> "DateMean":
        return replace(self, members={e: own for e, own in self.members.items() if e in layers})

    def sums(self, rows: slice, cols: slice, threads: int = 1) -> Image:
        """Few dates are in memory, or open, at a time."""
        wide, layers = _widened((rows, cols)), list(self.members)
        sources = Counter(id(layer.source) for layer in layers)

        def read(layer: Layer) -> Image:
            pixels = self._read(layer, wide)
            if sources[id(layer.source)] == 1:
                layer.source.close()
            return pixels

        chosen = [layers[at] for at in evenly(len(layers), MOST_IN_MEDIAN)]
        held = dict(zip(chosen, map_on_threads(read, chosen, threads), strict=True))
        usual = usual_patches(list(held.values()))

        def share_of(layer: Layer) -> tuple[Image, Image]:
            return weighted(held.pop(layer) if layer in held else read(layer), usual, self._limit)

        sums = np.zeros((PLANES, *_trimmed(usual).shape), np.float32)
        sums[0] = _trimmed(usual)
        for total, weights in map_on_threads(share_of, layers, threads):
            sums[1] += _trimmed(total)
            sums[2] += _trimmed(weights)
        return sums

    def guides(self, layer: Layer, window: Window, sums: Sums | None = None) -> Guides:
        """For a window of the date's own pixels. `sums` reads them, if they are known already."""
        own = self.members[layer]
        rows, cols = (
            slice(span.start + start, min(span.stop, size) + start)
            for span, start, size in zip(
                window, own.date.corner, own.date.raster.shape, strict=True
            )
        )
        wide = _widened((rows, cols))
        usual, total, weights = (sums or self.sums)(*wide)
        for twin in (each for each in own.twins if each in self.members):
            its_total, its_weights = weighted(self._read(twin, wide), usual, self._limit)
            total, weights = total - its_total, weights - its_weights
        total, weights = _trimmed(total), _trimmed(weights)
        weights = np.where(weights > _LEAST_WEIGHT, weights, np.float32(0))
        divisor = np.where(weights > 0, weights * own.gain, np.float32(np.nan))
        others = np.array([len(self.others_of(layer))], np.float32)
        return Guides(
            dates=np.divide(np.maximum(total, 0), divisor, dtype=np.float32),
            counts=self._worth(weights),
            usual_count=self._worth(others).item(),
        )

    def _worth(self, dates: Image) -> Image:
        return dates / (1 + np.maximum(dates - 1, 0) * np.float32(self.sharing))

    @property
    def _limit(self) -> float:
        in_median = min(len(self.members), MOST_IN_MEDIAN)
        return chance_ratio(self.speckle, 1, max(_MEDIAN_WORTH * (in_median - 1), 1))

    def _read(self, layer: Layer, window: Window) -> Image:
        member = self.members[layer]
        return member.date.on_grid(window) * member.gain


def _thinned(windows: list[Image]) -> NDArray[np.float32]:
    return np.concatenate([window[::3, ::3].ravel() for window in windows])


def _gain(date: Image, reference: Image) -> np.float32:
    both = (date > 0) & (reference > 0)
    return np.float32(np.median(reference[both] / date[both]) if both.sum() >= 25 else 1)


def _widened(window: Window) -> Window:
    rows, cols = (slice(span.start - WEIGHT_REACH, span.stop + WEIGHT_REACH) for span in window)
    return rows, cols


def _trimmed(image: Image) -> Image:
    return image[WEIGHT_REACH:-WEIGHT_REACH, WEIGHT_REACH:-WEIGHT_REACH]
