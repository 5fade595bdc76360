"""Filter a Dask array block by block. A layer is planned when a block of it is first computed."""

import threading
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Terms
from autotune.core.cluster import free_to_compute
from autotune.core.options import mixes_dates
from autotune.engine.files.outputs import CopiedBand
from autotune.engine.lazy_sums import BlockSums, lazy_sums
from autotune.engine.methods import alignment_together, halo_together
from autotune.engine.plan import TileWork
from autotune.engine.planner import filtered_band
from autotune.engine.tiles import Tile, padded_span
from autotune.errors import InputError
from autotune.filters.guides import Guides
from autotune.io.bands import Window
from autotune.io.domains import to_intensity
from autotune.io.values import Values
from autotune.io.zero_border import REACH
from autotune.recipes.resolving import Filtering
from autotune.scene.collection import Collection, describe
from autotune.scene.dates.guides import Helpers, Mixing
from autotune.scene.dates.super_image import SuperImage
from autotune.scene.layers import Layer
from autotune.scene.locators import chunk_edges
from autotune.scene.raster import as_received
from autotune.scene.telling import logged
from autotune.speckle.floor import FLOOR_REACH

_PLANNERS_KEPT = 4
_LEAST_MATRIX_BLOCK = 512
_arrived: dict[str, "LazyPlanner"] = {}


@dataclass(frozen=True)
class _LayerPlan:
    """What a block needs to know of its whole layer. A copied layer has no `work`."""

    number: int
    values: Values
    work: TileWork | None


class LazyPlanner:
    """It remembers what it has measured, and so does its copy in each worker of a cluster."""

    def __init__(self, found: Collection, filtering: Filtering, token: str | None = None) -> None:
        self._found, self._filtering, self._token = found, filtering, token or uuid.uuid4().hex
        self._layers = {layer.number: layer for layer in found.backscatter}
        self._plans: dict[int, _LayerPlan] = {}
        self._helpers: dict[int, Helpers] = {}
        self._mixing = filtering.together and Mixing(found, found.backscatter, filtering.together)
        self._told: set[str] = set()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        found = self._found
        return _Travelling, (self._token, found.inputs[0].image, found.options, self._filtering)

    def filtered(self, stored: Any, numbers: list[int]) -> Any:
        """`stored` has rows and columns last, and `numbers` are those of its layers, in order."""
        import dask
        import dask.array
        from dask.array.overlap import ensure_minimum_chunksize

        self._check_can_be_lazy()
        depths = [min(self._reach() + FLOOR_REACH + REACH, size) for size in stored.shape[-2:]]
        cores = [
            ensure_minimum_chunksize(*each) for each in zip(depths, stored.chunks[-2:], strict=True)
        ]
        layers = (1,) * (stored.ndim - 2)
        blocks = stored.rechunk((*layers, *cores))
        padded = dask.array.overlap.overlap(blocks, (*(0 for _ in layers), *depths), "none")
        each_layer = dask.array.from_array(np.reshape(numbers, (*stored.shape[:-2], 1, 1)), 1)
        planner = dask.delayed(self, name=f"planner-{self._token}", traverse=False)
        plans = dask.array.map_blocks(
            _plan, each_layer, planner, meta=np.empty((0,) * stored.ndim, object)
        )
        edges = [np.cumsum([0, *sizes]).tolist() for sizes in cores]
        sums = None
        if mixes_dates(self._filtering.together):
            sums = lazy_sums(planner, self._layers, numbers, edges, depths)
            sums = sums.reshape(*stored.shape[:-2], *sums.shape[-2:])
        filtered = dask.array.map_blocks(
            _filter_block,
            padded,
            plans,
            sums,
            planner if self._mixing else None,
            edges=edges,
            depths=depths,
            chunks=blocks.chunks,
            meta=np.empty((0,) * stored.ndim, np.float32),
        )
        return filtered.rechunk(stored.chunks)

    def filtered_matrix(self, layer: Layer) -> Any:
        """Its terms, north up. A block reads its own pixels, since it needs several variables."""
        import dask
        import dask.array
        from dask.array.overlap import ensure_minimum_chunksize

        assert layer.matrix
        self._check_can_be_lazy()
        sizes = (tuple(np.diff(own).tolist()) for own in chunk_edges(layer.source, layer.band))
        chunks = [
            ensure_minimum_chunksize(min(_LEAST_MATRIX_BLOCK, sum(own)), own) for own in sizes
        ]
        return dask.array.map_blocks(
            _matrix_block,
            dask.delayed(self, name=f"planner-{self._token}", traverse=False),
            layer.number,
            chunks=((layer.matrix.size**2,), *chunks),
            meta=np.empty((0, 0, 0), np.float32),
        )

    def matrix_block(self, number: int, core: Window) -> Terms:
        work, layer = self.plan(number).work, self._layers[number]
        assert work
        assert layer.matrix
        rows, cols = (
            padded_span(span.start, span.stop, size, work.halo, work.alignment)
            for span, size in zip(core, layer.band.shape, strict=True)
        )
        return work.run(Tile(core, (rows, cols)), layer.matrix.read(rows, cols))

    def _check_can_be_lazy(self) -> None:
        if self._found.options.whiten or self._found.options.undo_repeats:
            option = "whiten" if self._found.options.whiten else "undo_repeats"
            raise InputError(f"{option} needs the whole image. Call .compute() on the array first.")

    def _reach(self) -> int:
        filtering, guided = self._filtering, bool(self._mixing)
        return max(
            halo_together(each.filter, each.params, guided=guided)
            + alignment_together(each.filter, each.params, guided=guided)
            for each in (filtering.setting, *filtering.by_polarisation.values())
        )

    def here(self) -> "LazyPlanner":
        return self

    def seasons(self, numbers: Sequence[int]) -> set[SuperImage]:
        assert self._mixing
        with self._lock:
            return {own for at in numbers if (own := self._mixing.season_of(self._layers[at]))}

    def guides(self, number: int, window: Window, sums: BlockSums | None) -> Guides:
        self.plan(number)
        helpers = self._helpers[number]
        if helpers.season and sums:
            helpers = replace(helpers, sums=partial(sums.read, helpers.season.first.number))
        return helpers.read(*window)

    def plan(self, number: int) -> _LayerPlan:
        with self._lock:
            if number not in self._plans:
                self._plans[number] = self._planned(number)
                self._found.reader.release()
            return self._plans[number]

    def _planned(self, number: int) -> _LayerPlan:
        found, layer = self._found, self._layers.get(number)
        values, work = CopiedBand.of(found.inputs[0].source.bands[number - 1], "").values, None
        if layer:
            band = filtered_band(found, layer, self._filtering)
            if self._mixing:
                band.helpers = self._helpers[number] = self._mixing.helpers(layer)
                band.notices += band.helpers.notices
            notices = [*found.notices_of_dates([layer]), *band.notices]
            logged(notice for notice in notices if notice.code not in self._told)
            self._told.update(notice.code for notice in notices)
            values, work = band.values, band.work()
        return _LayerPlan(number, replace(values, band=replace(values.band, read=_unread)), work)


class _Travelling:
    """A planner on its way to a worker, which describes the input again, once."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def here(self) -> LazyPlanner:
        token, image, options, filtering = self._arguments
        if token not in _arrived:
            _arrived.setdefault(token, LazyPlanner(describe([image], options), filtering, token))
        planner = _arrived[token]
        for oldest in list(_arrived)[:-_PLANNERS_KEPT]:
            _arrived.pop(oldest, None)
        return planner


def _plan(number: NDArray[np.int_], planner: LazyPlanner) -> NDArray[np.object_]:
    with free_to_compute():
        return np.full(number.shape, planner.here().plan(number.item()))


def _matrix_block(planner: LazyPlanner, number: int, block_info: Any) -> Terms:
    rows, cols = (slice(*ends) for ends in block_info[None]["array-location"][1:])
    with free_to_compute():
        return planner.here().matrix_block(number, (rows, cols))


def _filter_block(
    stored: NDArray[Any],
    plan: Any,
    sums: Any,
    planner: LazyPlanner,
    *,
    edges: list[list[int]],
    depths: list[int],
    block_id: Any,
) -> NDArray[np.float32]:
    values, work = plan.item().values, plan.item().work
    piece = stored.reshape(stored.shape[-2:]).astype(values.band.dtype, copy=False)
    band = replace(values.band, read=lambda rows, cols: piece[rows, cols], shape=piece.shape)
    values = replace(values, band=band, has_found_zero_border=False)
    halo, alignment = (work.halo, work.alignment) if work else (0, 1)
    ends = [(own[at], own[at + 1], own[-1]) for at, own in zip(block_id[-2:], edges, strict=True)]

    def around(halos: Sequence[int], alignment: int) -> Window:
        rows, cols = (
            padded_span(*each, halo, alignment) for each, halo in zip(ends, halos, strict=True)
        )
        return rows, cols

    tile, given = Tile(around((0, 0), 1), around((halo, halo), alignment)), around(depths, 1)
    core, padded = Tile(tile.core, given).trim, Tile(tile.padded, given).trim
    if work is None:
        filtered = values.read_exactly(*core).astype(np.float32)
    else:
        signed = to_intensity(values.read(*padded), work.domain)
        guides = None
        if work.is_guided:
            with free_to_compute():
                of_block = None if sums is None else sums.item()
                guides = planner.here().guides(plan.item().number, tile.padded, of_block)
        filtered = work.run(tile, as_received(signed, work.floor, tile.padded), guides)
    if values.has_found_zero_border:
        filtered[values.zero_border(*core)] = 0
    return filtered.reshape(*stored.shape[:-2], *filtered.shape)


def _unread(rows: slice, cols: slice) -> NDArray[Any]:
    raise LookupError("a block is read from its own piece")
