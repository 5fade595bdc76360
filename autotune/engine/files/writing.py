"""Run the plans of one output's layers, and write their tiles."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from autotune.core.arrays import Image
from autotune.core.notices import Notice
from autotune.engine.executors import TileExecutor
from autotune.engine.files.output_bands import CopiedBand, FilteredBand, as_stored, terms_as_stored
from autotune.engine.files.outputs import OutputPlan
from autotune.engine.plan import FilterPlan
from autotune.engine.tiles import Tile, plan_tiles
from autotune.io.writing.geotiff import BLOCK
from autotune.io.writing.layout import Layout
from autotune.io.writing.sink import Sink

_LISTED = 4


def write_bands(
    output: OutputPlan,
    layout: Layout,
    sink: Sink,
    executor: TileExecutor,
    progress: Callable[[int, int], None],
) -> None:
    passes = output.passes
    for turn, places in enumerate(passes):
        bands = [output.bands[at] for at in places]
        tiles, pieces = _pieces(bands, layout, sink.encode, executor)
        with closing(pieces):
            for done, (tile, piece) in enumerate(zip(tiles, pieces, strict=True), 1):
                for at, encoded in zip(places, piece, strict=True):
                    sink.put(at, tile.core, encoded)
                progress(turn * len(tiles) + done, len(passes) * len(tiles))
        if isinstance(bands[0], FilteredBand):
            bands[0].planned.release()


def _pieces(
    bands: Sequence[Any], layout: Layout, encode: Callable[[Any], Any], executor: TileExecutor
) -> tuple[list[Tile], Generator[Any, None, None]]:
    """Each tile gives an encoded piece for each of the `bands`, which come from one layer."""
    store: Callable[..., Iterable[Any]] = partial(as_stored, layout.dtype, layout.nodata)
    if isinstance(first := bands[0], CopiedBand):
        tiles = plan_tiles(layout.shape, 0, block=BLOCK)
        return tiles, ([*map(encode, store(first.read(*tile.core)))] for tile in tiles)
    planned, plan = first.planned, first.planned.filter_plan()
    if planned.layer.matrix:
        positions = [band.term and band.term.position for band in bands]
        store = partial(terms_as_stored, positions, layout.dtype, layout.nodata)
    tiles = plan.tiles(planned.layer.band.shape, executor.workers, BLOCK)
    return tiles, executor.map(partial(_filtered, plan, store, encode), tiles, planned.readers)


def _filtered(
    plan: FilterPlan,
    store: Callable[[Image], Iterable[Any]],
    encode: Callable[[Any], Any],
    tile: Tile,
    *pixels: Any,
) -> list[Any]:
    """The worker compresses too, since that can take as long as the filter."""
    return [encode(values) for values in store(plan.run(tile, *pixels))]


def output_notices(plan: OutputPlan, path: Path) -> Iterator[Notice]:
    """What `path` will hold unfiltered, and what it will lack."""
    name, header, sink = plan.source.name, plan.header, plan.sink(path)
    is_cube = sink.copies_input
    for bands, fate in (
        (plan.copied, "copied unfiltered"),
        (plan.left_out, "copied" if is_cube else "left out"),
    ):
        for kind in dict.fromkeys(band.kind for band in bands):
            of_kind = [band.values.band for band in bands if band.kind == kind]
            more = f" and {len(of_kind) - _LISTED} more" if len(of_kind) > _LISTED else ""
            which = f"band {plan.source.listing(of_kind[:_LISTED])}{more}"
            yield Notice(
                f"{which} {fate} {kind}", name, f"{which} of {name} is {fate}: it is {kind}."
            )
    if is_cube:
        return
    losses = []
    if not sink.is_georeferenced and (header.has_grid or header.gcps[0] or header.rpcs):
        losses.append("cannot hold the georeferencing. A .tif output keeps it.")
    elif header.has_grid and header.gcps[0]:
        losses.append("keeps the transform, and cannot also hold the control points.")
    elif header.has_unread_place:
        losses.append("loses the georeferencing, which is given in a form that it cannot hold.")
    height, width = plan.bands[0].values.band.shape
    if not plan.source.files and any(
        p.row > height + 1 or p.col > width + 1 for p in header.gcps[0]
    ):
        losses.append(
            "has control points beyond its edge. If the array was cropped, they misplace it."
        )
    if plan.source.cube is not None and any(band.layer.band.series for band in plan.filtered):
        losses.append(
            "has a band for each date, but not the dates. A .nc or .zarr output keeps them."
        )
    yield from (Notice(loss, str(path), f"{path} {loss}") for loss in losses)
