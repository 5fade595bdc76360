"""The mean of the dates around one of them, from sums that a few consecutive dates share."""

from collections import Counter
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from autotune.core.arrays import Image, evenly
from autotune.core.threads import map_on_threads
from autotune.filters.guides import Guides
from autotune.io.bands import Reader, Window
from autotune.multitemporal.date_sums import (
    MOST_IN_MEDIAN,
    WEIGHT_REACH,
    median_brightness,
    weighted_date,
)
from autotune.multitemporal.transients import false_alarm_limits
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Layer
from autotune.speckle.model import WHITE

DATES_IN_GROUP = 6

# Near dates resemble a date more, and all the dates of a group share one mean to save time.
_NEIGHBOURS, _HALF_LIFE = 6, 2.5
# A median of n values varies as a mean of this share of them does.
_MEDIAN_EFFICIENCY = 0.64
_LEAST_WEIGHT = 0.02


class DateSums(Protocol):
    """So many `planes` of sums over the dates of a `stack`, which give each date its guides."""

    planes: ClassVar[int]
    stack: TimeStack

    def sums(self, rows: slice, cols: slice) -> Image:
        """As (plane, row, col), in a window of the stack's grid."""

    def window_for(self, layer: Layer, window: Window) -> Window:
        """Where the sums are needed, to guide a window of a date's own pixels."""

    def guides(self, layer: Layer, window: Window, sums: Reader) -> Guides:
        """`sums` reads them, from wherever they are kept."""


@dataclass(eq=False)
class SuperImage:
    """The weighted mean of a normalised stack, less its transients. It is a `DateSums`.

    The sums are the usual brightness, the dates' weighted sum, and the sum of their weights.
    """

    planes: ClassVar[int] = 3

    stack: TimeStack
    weights: dict[Layer, float]

    def others_of(self, layer: Layer) -> list[Layer]:
        return [other for other in self.weights if other not in self.stack.copies[layer]]

    def sums(self, rows: slice, cols: slice, threads: int = 1) -> Image:
        """Few dates are in memory, or open, at a time."""
        wide, layers = _widened((rows, cols)), self.stack.layers
        sources = Counter(id(layer.source) for layer in layers)

        def read(layer: Layer) -> Image:
            pixels = self._read(layer, wide)
            if sources[id(layer.source)] == 1:
                layer.source.close()
            return pixels

        chosen = [layers[at] for at in evenly(len(layers), MOST_IN_MEDIAN)]
        held = dict(zip(chosen, map_on_threads(read, chosen, threads), strict=True))
        usual = median_brightness(list(held.values()))

        def share_of(layer: Layer) -> tuple[Image, Image]:
            return self._share(layer, held.pop(layer) if layer in held else read(layer), usual)

        sums = np.zeros((self.planes, *_trimmed(usual).shape), np.float32)
        sums[0] = _trimmed(usual)
        for total, weights in map_on_threads(share_of, layers, threads):
            sums[1] += _trimmed(total)
            sums[2] += _trimmed(weights)
        return sums

    def window_for(self, layer: Layer, window: Window) -> Window:
        return _widened(self.stack.place_of(layer, window))

    def guides(self, layer: Layer, window: Window, sums: Reader) -> Guides:
        wide, others = self.window_for(layer, window), self.others_of(layer)
        usual, total, weights = sums(*wide)
        for copy in (date for date in self.weights if date not in others):
            its_total, its_weights = self._share(copy, self._read(copy, wide), usual)
            total, weights = total - its_total, weights - its_weights
        total, weights = _trimmed(total), _trimmed(weights)
        weights = np.where(weights > _LEAST_WEIGHT, weights, np.float32(0))
        divisor = np.where(weights > 0, weights * self.stack.gains[layer], np.float32(np.nan))
        in_time = np.array([self.weights[other] for other in others], np.float32)
        dates_per_weight = in_time.sum() / np.sum(in_time**2)
        return Guides(
            dates=np.divide(np.maximum(total, 0), divisor, dtype=np.float32),
            counts=self._independent(weights * dates_per_weight),
            usual_count=self._independent(in_time.sum(keepdims=True) * dates_per_weight).item(),
        )

    def _independent(self, dates: Image) -> Image:
        """How many independent dates these many amount to."""
        return dates / (1 + np.maximum(dates - 1, 0) * np.float32(self.stack.speckle_correlation))

    def _share(self, layer: Layer, pixels: Image, usual: Image) -> tuple[Image, Image]:
        in_median = min(len(self.weights), MOST_IN_MEDIAN)
        speckle = self.stack.speckle.model if self.stack.speckle else WHITE
        limits = false_alarm_limits(speckle, 1, max(_MEDIAN_EFFICIENCY * (in_median - 1), 1))
        return weighted_date(pixels, usual, limits, self.weights[layer])

    def _read(self, layer: Layer, window: Window) -> Image:
        return self.stack.read(layer, window) * self.stack.gains[layer]


def super_images(stack: TimeStack) -> dict[Layer, SuperImage]:
    """For each date of a normalised stack, unless no date near it has speckle of its own."""
    layers = stack.layers
    by_date: dict[Layer, SuperImage] = {}
    for start in range(0, len(layers), DATES_IN_GROUP):
        stop = start + DATES_IN_GROUP
        weights = {
            layers[at]: 0.5 ** (max(start - at, at + 1 - stop, 0) / _HALF_LIFE)
            for at in range(max(start - _NEIGHBOURS, 0), min(stop + _NEIGHBOURS, len(layers)))
        }
        mean = SuperImage(stack.only(weights), weights)
        by_date |= {layer: mean for layer in layers[start:stop] if mean.others_of(layer)}
    return by_date


def _widened(window: Window) -> Window:
    rows, cols = (slice(span.start - WEIGHT_REACH, span.stop + WEIGHT_REACH) for span in window)
    return rows, cols


def _trimmed(image: Image) -> Image:
    return image[WEIGHT_REACH:-WEIGHT_REACH, WEIGHT_REACH:-WEIGHT_REACH]
