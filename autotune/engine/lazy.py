"""Run plans over Dask arrays. A layer is planned when a block of it is first computed.

Dask hands each block its own pixels with a margin, and the sums of its dates. Whatever else a plan
asks for, the block reads for itself, so every plan can run lazily.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.cluster import free_to_compute
from autotune.engine.in_memory import with_zero_border
from autotune.engine.lazy_planner import BlockPlan, Fetched, LazyPlanner
from autotune.engine.planner import Planner
from autotune.engine.tiles import tile_around
from autotune.io.bands import Window
from autotune.io.zero_border import REACH
from autotune.scene.dates.super_image import DATES_IN_GROUP
from autotune.scene.dates.time_stack import in_order
from autotune.scene.layers import Layer
from autotune.scene.locators import chunk_edges
from autotune.scene.preparation.step import read_prepared
from autotune.speckle.floor import FLOOR_REACH

_LEAST_UNFED_BLOCK = 512


def filtered_layers(lazy: LazyPlanner, stored: Any, numbers: list[int]) -> Any:
    """`stored` has rows and columns last, and `numbers` are those of its layers, in order."""
    import dask.array
    from dask.array.overlap import ensure_minimum_chunksize, overlap

    margin, shape, leading = _margin(lazy.planner), stored.shape[-2:], stored.shape[:-2]
    depths = [min(margin, size) for size in shape]
    cores = list(map(ensure_minimum_chunksize, depths, stored.chunks[-2:]))
    blocks = stored.rechunk((*(1 for _ in leading), *cores))
    planner, objects = _as_task(lazy), np.empty((0,) * stored.ndim, object)
    each_layer = dask.array.from_array(np.reshape(numbers, (*leading, 1, 1)), 1)
    edges = [np.cumsum([0, *sizes]).tolist() for sizes in cores]
    sums = None
    if lazy.planner.collection.options.mixes_dates:
        sums = _sums(lazy, numbers, edges, margin)
        sums = sums.reshape(*leading, *sums.shape[-2:])
    filtered = dask.array.map_blocks(
        _filter_block,
        overlap(blocks, (*(0 for _ in leading), *depths), "none"),
        dask.array.map_blocks(_plan_layer, each_layer, planner, meta=objects),
        sums,
        planner,
        edges=edges,
        margin=margin,
        chunks=blocks.chunks,
        meta=objects.astype(np.float32),
    )
    return filtered.rechunk(stored.chunks)


def filtered_layer(lazy: LazyPlanner, layer: Layer) -> Any:
    """For a layer made of several arrays, which its blocks read. A matrix gives its terms."""
    import dask.array
    from dask.array.overlap import ensure_minimum_chunksize

    sizes = (tuple(np.diff(edges).tolist()) for edges in chunk_edges(layer.source, layer.band))
    chunks = [ensure_minimum_chunksize(min(_LEAST_UNFED_BLOCK, sum(e)), e) for e in sizes]
    chunks = [(layer.matrix.size**2,), *chunks] if layer.matrix else chunks
    meta = np.empty((0,) * len(chunks), np.float32)
    return dask.array.map_blocks(
        _read_and_filter_block, _as_task(lazy), layer.number, chunks=chunks, meta=meta
    )


def _as_task(lazy: LazyPlanner) -> Any:
    import dask

    return dask.delayed(lazy, name=f"planner-{lazy.token}", traverse=False)


def _margin(planner: Planner) -> int:
    """As much as a block usually needs, known before any layer is planned."""
    kind, resolved = planner.guided_plan, planner.resolved
    settings = [(resolved.filters[e.filter], e.params) for e in resolved.settings.values()]
    reach = max(kind.filter_halo(*each) + kind.filter_alignment(*each) for each in settings)
    return reach + FLOOR_REACH + REACH


def _sums(lazy: LazyPlanner, numbers: Sequence[int], edges: list[list[int]], margin: int) -> Any:
    """A Dask array with the sums for each block of each layer. A group of dates has one task.

    A task reads its dates itself, in turn. Were they its inputs, Dask would hold them all at once.
    No pixel has been read yet, so the dates of a group only usually have the same sums.
    """
    import dask.array

    group_of: dict[int, tuple[int, ...]] = {}
    for channel in {layer.channel for layer in lazy.layers.values()}:
        dates = in_order([layer for layer in lazy.layers.values() if layer.channel == channel])
        size = len(dates) if lazy.planner.temporal else DATES_IN_GROUP
        for start in range(0, len(dates), size):
            group = tuple(layer.number for layer in dates[start : start + size])
            group_of |= dict.fromkeys(group, group)
    of_groups = {
        group: dask.array.map_blocks(
            _sum_block,
            _as_task(lazy),
            numbers=group,
            edges=edges,
            margin=margin,
            chunks=[(1,) * (len(along) - 1) for along in edges],
            meta=np.empty((0, 0), object),
        )
        for group in {group_of.get(number, ()) for number in numbers}
    }
    return dask.array.stack([of_groups[group_of.get(number, ())] for number in numbers])


def _core(block_id: Sequence[int], edges: list[list[int]]) -> Window:
    rows, cols = (
        slice(*along[at : at + 2]) for at, along in zip(block_id[-2:], edges, strict=True)
    )
    return rows, cols


def _plan_layer(number: NDArray[np.int_], lazy: LazyPlanner) -> NDArray[np.object_]:
    with free_to_compute():
        return np.full(number.shape, lazy.here().block_plan(number.item()))


def _sum_block(
    lazy: LazyPlanner, *, numbers: Sequence[int], edges: list[list[int]], margin: int, block_id: Any
) -> NDArray[np.object_]:
    with free_to_compute():
        return np.full((1, 1), lazy.here().sums(numbers, _core(block_id, edges), margin))


def _read_and_filter_block(lazy: LazyPlanner, number: int, block_info: Any) -> Image:
    rows, cols = (slice(*ends) for ends in block_info[None]["array-location"][-2:])
    with free_to_compute():
        planned, plan = lazy.here().planned(number), lazy.here().block_plan(number).plan
        assert plan
        tile = plan.tile((rows, cols), planned.layer.band.shape)
        filtered = plan.run(tile, *(read(*tile.padded) for read in planned.readers))
        return with_zero_border(filtered, planned.values, tile.core)


def _filter_block(
    stored: NDArray[Any],
    of_layer: Any,
    sums: Any,
    lazy: LazyPlanner,
    *,
    edges: list[list[int]],
    margin: int,
    block_id: Any,
) -> Image:
    block: BlockPlan = of_layer.item()
    band, core, number = block.values.band, _core(block_id, edges), block.number

    def read_elsewhere(rows: slice, cols: slice) -> NDArray[Any]:
        with free_to_compute():
            return lazy.here().read_stored(number, rows, cols)

    pixels = stored.reshape(stored.shape[-2:]).astype(band.dtype, copy=False)
    fetched = Fetched(tile_around(core, band.shape, margin).padded, pixels)
    values = replace(block.values, band=replace(band, read=partial(fetched.read, read_elsewhere)))
    if (plan := block.plan) is None:
        filtered = values.read_exactly(*core).astype(np.float32)
    else:
        tile, guides = plan.tile(core, band.shape), None
        if block.has_guides:
            with free_to_compute():
                of_dates = None if sums is None else sums.item().get(number)
                guides = lazy.here().guides(number, tile.padded, of_dates)
        pixels = read_prepared(values, plan.domain, plan.steps, tile.padded)
        filtered = with_zero_border(plan.run(tile, pixels, guides), values, core)
    return filtered.reshape(*stored.shape[:-2], *filtered.shape)
