"""The mean of the dates around one of them, from sums that a few consecutive dates share."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Image, evenly
from autotune.core.threads import map_on_threads
from autotune.filters.guides import Guides
from autotune.io.bands import Reader, Window
from autotune.multitemporal.date_sums import (
    MOST_IN_MEDIAN,
    WEIGHT_REACH,
    usual_brightness,
    weighted,
)
from autotune.multitemporal.transients import chance_limits
from autotune.scene.dates.time_stack import Date
from autotune.scene.layers import Layer
from autotune.speckle.model import SpeckleModel

PLANES = 3
"""The sums are the usual brightness, the dates' weighted sum, and the sum of their weights."""

# A median of n values varies as a mean of this share of them does.
_MEDIAN_WORTH = 0.64
_LEAST_WEIGHT = 0.02


@dataclass(frozen=True, kw_only=True)
class Member:
    """`gain` brings it to the stack's brightness. Its `twins` have its speckle, as it does."""

    date: Date
    gain: np.float32
    twins: list[Layer]


@dataclass(frozen=True, eq=False, kw_only=True)
class SuperImage:
    """The `members` that guide the dates from `first` on, each with its weight for its `nearness`.

    Windows count on their shared grid. `sharing` is the mean correlation of two dates' speckle.
    """

    first: Layer
    members: dict[Layer, Member]
    nearness: dict[Layer, float]
    sharing: float
    speckle: SpeckleModel

    @property
    def shape(self) -> tuple[int, int]:
        ends = [np.add(each.date.corner, each.date.raster.shape) for each in self.members.values()]
        rows, cols = np.max(ends, axis=0).tolist()
        return rows, cols

    def others_of(self, layer: Layer) -> list[Layer]:
        return [other for other in self.members if other not in self.members[layer].twins]

    def sums(self, rows: slice, cols: slice, threads: int = 1) -> Image:
        """As (plane, row, col). Few dates are in memory, or open, at a time."""
        wide, layers = _widened((rows, cols)), list(self.members)
        sources = Counter(id(layer.source) for layer in layers)

        def read(layer: Layer) -> Image:
            pixels = self._read(layer, wide)
            if sources[id(layer.source)] == 1:
                layer.source.close()
            return pixels

        chosen = [layers[at] for at in evenly(len(layers), MOST_IN_MEDIAN)]
        held = dict(zip(chosen, map_on_threads(read, chosen, threads), strict=True))
        usual = usual_brightness(list(held.values()))

        def share_of(layer: Layer) -> tuple[Image, Image]:
            return self._share(layer, held.pop(layer) if layer in held else read(layer), usual)

        sums = np.zeros((PLANES, *_trimmed(usual).shape), np.float32)
        sums[0] = _trimmed(usual)
        for total, weights in map_on_threads(share_of, layers, threads):
            sums[1] += _trimmed(total)
            sums[2] += _trimmed(weights)
        return sums

    def guides(self, layer: Layer, window: Window, sums: Reader | None = None) -> Guides:
        """For a window of the date's own pixels. `sums` reads them, if they are known already."""
        own, others = self.members[layer], self.others_of(layer)
        wide = _widened(own.date.place_of(window))
        usual, total, weights = (sums or self.sums)(*wide)
        for twin in (each for each in self.members if each not in others):
            its_total, its_weights = self._share(twin, self._read(twin, wide), usual)
            total, weights = total - its_total, weights - its_weights
        total, weights = _trimmed(total), _trimmed(weights)
        weights = np.where(weights > _LEAST_WEIGHT, weights, np.float32(0))
        divisor = np.where(weights > 0, weights * own.gain, np.float32(np.nan))
        nearness = np.array([self.nearness[other] for other in others], np.float32)
        dates_per_weight = nearness.sum() / np.sum(nearness**2)
        return Guides(
            dates=np.divide(np.maximum(total, 0), divisor, dtype=np.float32),
            counts=self._worth(weights * dates_per_weight),
            usual_count=self._worth(nearness.sum(keepdims=True) * dates_per_weight).item(),
        )

    def _worth(self, dates: Image) -> Image:
        return dates / (1 + np.maximum(dates - 1, 0) * np.float32(self.sharing))

    def _share(self, layer: Layer, pixels: Image, usual: Image) -> tuple[Image, Image]:
        in_median = min(len(self.members), MOST_IN_MEDIAN)
        limits = chance_limits(self.speckle, 1, max(_MEDIAN_WORTH * (in_median - 1), 1))
        return weighted(pixels, usual, limits, self.nearness[layer])

    def _read(self, layer: Layer, window: Window) -> Image:
        member = self.members[layer]
        return member.date.on_grid(window) * member.gain


def _widened(window: Window) -> Window:
    rows, cols = (slice(span.start - WEIGHT_REACH, span.stop + WEIGHT_REACH) for span in window)
    return rows, cols


def _trimmed(image: Image) -> Image:
    return image[WEIGHT_REACH:-WEIGHT_REACH, WEIGHT_REACH:-WEIGHT_REACH]
