"""The dates' mean ratio to their local means, which guides each date in Quegan's method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import Notice, in_words
from autotune.core.options import option
from autotune.engine.methods import QueganPlan
from autotune.engine.plan import FilterPlan
from autotune.errors import InputError
from autotune.filters.guides import Guides
from autotune.io.bands import Reader, Window
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import GuideReader, bands_as_dates
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster


@dataclass(eq=False)
class MeanRatio:
    """A `DateSums` of the dates' weighted ratios, and of their weights.

    Dates may repeat different rows, so `stack` is on their stored grid, and their `prepared`
    rasters need not be.
    """

    planes: ClassVar[int] = 2

    stack: TimeStack
    prepared: dict[Layer, Raster]
    plan_of: Callable[[Layer], FilterPlan]

    def plan(self, layer: Layer) -> QueganPlan:
        plan = self.plan_of(layer)
        assert isinstance(plan, QueganPlan)
        return plan

    def sums(self, rows: slice, cols: slice) -> Image:
        """For the dates of a cube, which have one footprint. `first_pass` sums any others."""
        sums = np.zeros((self.planes, rows.stop - rows.start, cols.stop - cols.start), np.float32)
        for layer, raster in self.prepared.items():
            plan = self.plan(layer)
            tile = plan.tile((rows, cols), layer.band.shape)
            sums += plan.share_of_ratio(tile, raster.read(*tile.padded))
        return sums

    def window_for(self, layer: Layer, window: Window) -> Window:
        repeats = self.prepared[layer].repeats
        return self.stack.place_of(layer, repeats.span_of(*window) if repeats else window)

    def guides(self, layer: Layer, window: Window, sums: Reader) -> Guides:
        def read(rows: slice, cols: slice) -> Image:
            return sums(*self.stack.place_of(layer, (rows, cols)))

        repeats = self.prepared[layer].repeats
        ratios, weights = (repeats.reader(read) if repeats else read)(*window)
        return Guides(dates=np.divide(ratios, weights, out=np.ones_like(ratios), where=weights > 0))


class QueganFinder:
    """Only the `layers` are mixed. No pixel is read until one is asked about."""

    def __init__(
        self,
        collection: Collection,
        layers: Sequence[Layer],
        plan_of: Callable[[Layer], FilterPlan],
    ) -> None:
        self._collection, self._layers, self._plan_of = collection, layers, plan_of
        self._means: dict[Layer, MeanRatio | None] = {}

    def guides_of(self, layer: Layer) -> GuideReader:
        if layer not in self._means:
            self._search(layer)
        if mean := self._means[layer]:
            is_stated = self._collection.options.stack
            notices = [] if is_stated else bands_as_dates(mean.stack.layers, "temporal")
            return GuideReader(layer=layer, dates=mean, notices=notices)
        text = f"{layer.name} has no date to be mixed with, and is filtered alone."
        varies = self._collection.reader.raster(layer).varies
        return GuideReader(layer=layer, notices=[Notice("alone", layer.name, text)] * varies)

    def _search(self, layer: Layer) -> None:
        site = self._collection.site_of[layer]
        layers = [date for date in self._layers if date in site.corners]
        self._means |= dict.fromkeys(layers)
        for stack, dates in self._collection.stacks(layers).items():
            prepared = stack.only(dates).rasters
            stored = replace(stack, rasters={date: e.whole or e for date, e in prepared.items()})
            self._means |= dict.fromkeys(dates, MeanRatio(stored, prepared, self._plan_of))


def no_other_date(collection: Collection, layers: Sequence[Layer]) -> InputError:
    causes = in_words([*collection.notices, *collection.notices_of_dates(layers)])
    return InputError(
        f"{option('temporal', True)} needs two dates or more of one band, place and orbit, and "
        f"{layers[0].name} has no other. Give the others, or leave {option('temporal')} out. "
        f"{' '.join(text[0].upper() + text[1:] for text in causes)}".strip()
    )
