"""Plan the layers of a lazy array as its blocks ask for them, here or on a worker."""

import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from autotune.core.notices import logged
from autotune.engine.plan import FilterPlan
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.planner import Planner
from autotune.engine.tiles import tile_around, within
from autotune.filters.guides import Guides
from autotune.io.bands import Reader, Window
from autotune.io.values import Values
from autotune.scene.collection import describe
from autotune.scene.dates.super_image import DateSums
from autotune.scene.layers import Layer

_PLANNERS_KEPT = 4

_arrived: dict[str, "LazyPlanner"] = {}


@dataclass(frozen=True)
class Fetched:
    """The `pixels` of one `window`, which are at hand."""

    window: Window
    pixels: NDArray[Any]

    def read(self, otherwise: Reader, rows: slice, cols: slice) -> NDArray[Any]:
        spans = zip((rows, cols), self.window, strict=True)
        if all(held.start <= span.start and span.stop <= held.stop for span, held in spans):
            return self.pixels[..., *within((rows, cols), self.window)]
        return otherwise(rows, cols)


@dataclass(frozen=True)
class BlockPlan:
    """What any worker needs to know of layer `number`. A copied layer has no `plan`."""

    number: int
    values: Values
    plan: FilterPlan | None
    has_guides: bool


class LazyPlanner:
    """It remembers what it has measured, and so does its copy in each worker of a cluster."""

    def __init__(self, planner: Planner, token: str | None = None) -> None:
        self.planner, self.token = planner, token or uuid.uuid4().hex
        layers = planner.collection.backscatter
        self.layers = {layer.number: layer for layer in layers}
        self._finder = planner.guide_finder(layers, self._filter_plan_of)
        self._planned: dict[int, PlannedLayer] = {}
        self._plans: dict[int, BlockPlan] = {}
        self._logged: set[str] = set()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        collection, settled = self.planner.collection, dict(vars(self.planner))
        del settled["collection"]
        return _Travelling, (self.token, collection.inputs[0].image, collection.options, settled)

    def here(self) -> "LazyPlanner":
        return self

    def block_plan(self, number: int) -> BlockPlan:
        with self._lock:
            if number not in self._plans:
                self._plans[number] = self._block_plan(number)
                self.planner.collection.reader.release()
            return self._plans[number]

    def planned(self, number: int) -> PlannedLayer:
        self.block_plan(number)
        return self._planned[number]

    def read_stored(self, number: int, rows: slice, cols: slice) -> NDArray[Any]:
        return self.planner.collection.inputs[0].source.bands[number - 1].read(rows, cols)

    def sums(self, numbers: Sequence[int], core: Window, margin: int) -> dict[int, Fetched]:
        """For each of these dates, the sums that guide one block of it."""
        assert self._finder
        by_dates: dict[DateSums, Fetched] = {}
        by_number: dict[int, Fetched] = {}
        for layer in (self.layers[number] for number in numbers):
            with self._lock:
                dates = self._finder.guides_of(layer).dates
                repeats = self.planner.collection.reader.raster(layer).repeats
                self.planner.collection.reader.release()
            if dates and dates not in by_dates:
                padded = tile_around(core, layer.band.shape, margin, repeats=repeats).padded
                window = dates.window_for(layer, padded)
                by_dates[dates] = Fetched(window, dates.sums(*window))
            by_number |= {layer.number: by_dates[dates]} if dates else {}
        return by_number

    def guides(self, number: int, window: Window, sums: Fetched | None) -> Guides:
        guides = self.planned(number).guides
        assert guides
        if guides.dates and sums:
            guides = replace(guides, kept_sums=partial(sums.read, guides.dates.sums))
        return guides.read(*window)

    def _filter_plan_of(self, layer: Layer) -> FilterPlan:
        plan = self.block_plan(layer.number).plan
        assert plan
        return plan

    def _block_plan(self, number: int) -> BlockPlan:
        collection, layer = self.planner.collection, self.layers.get(number)
        if layer is None:
            band = collection.inputs[0].source.bands[number - 1]
            return BlockPlan(
                number, _detached(Values(band, band.nodata, finds_untagged=False)), None, False
            )
        planned = self._planned[number] = self.planner.plan(layer)
        if self._finder:
            planned.guides = self._finder.guides_of(layer)
            planned.notices += planned.guides.notices
        notices = [*collection.notices_of_dates([layer]), *planned.notices]
        logged(notice for notice in notices if notice.code not in self._logged)
        self._logged.update(notice.code for notice in notices)
        return BlockPlan(
            number, _detached(planned.values), planned.filter_plan(), bool(planned.guides)
        )


class _Travelling:
    """A planner on its way to a worker, which describes the input again, once."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def here(self) -> LazyPlanner:
        token, image, options, settled = self._arguments
        if token not in _arrived:
            planner = Planner(collection=describe([image], options), **settled)
            _arrived.setdefault(token, LazyPlanner(planner, token))
        lazy = _arrived[token]
        for oldest in list(_arrived)[:-_PLANNERS_KEPT]:
            _arrived.pop(oldest, None)
        return lazy


def _detached(values: Values) -> Values:
    """Without its reader, which holds the whole Dask graph."""
    return replace(values, band=replace(values.band, read=_unread, dask_array=None))


def _unread(rows: slice, cols: slice) -> NDArray[Any]:
    raise LookupError("a block gives its values a reader of their own")
