"""Write the output of one plan."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from autotune.core.notices import Notice
from autotune.engine.files.outputs import CopiedBand, Plan
from autotune.engine.matrices import MatrixWork
from autotune.engine.plan import TileWork, Workers
from autotune.engine.planner import FilteredBand
from autotune.engine.temporal import MeanRatios
from autotune.engine.tiles import plan_tiles
from autotune.io.bands import Window
from autotune.io.writing.cubes import CubeSink
from autotune.io.writing.geotiff import BLOCK
from autotune.io.writing.layout import Layout, mark_nodata
from autotune.io.writing.sink import Sink
from autotune.io.writing.write import writing

_LISTED = 4


@dataclass(frozen=True, kw_only=True)
class SceneRun:
    """With `ratios`, every plan is first given to `gather`, and then to `write`."""

    workers: Workers
    overwrite: bool
    cog: bool
    progress: Callable[..., None]
    ratios: MeanRatios | None = None

    def gather(self, plan: Plan, name: str) -> None:
        assert self.ratios is not None
        dates = [band for band in plan.filtered if band.layer in self.ratios]
        for done, band in enumerate(dates, 1):
            work = replace(band.work(), temporal=True)
            tiles = band.tiles(work, self.workers.count)
            pieces = self.workers.map(TileWork.ratio, work, tiles, [band.raster.read])
            with plan.source.bounded_cache(), closing(pieces):
                for tile, piece in zip(tiles, pieces, strict=True):
                    self.ratios.add(band.layer, tile.core, *piece)
            band.raster.forget_sample()
            self.progress(done, len(dates), f"{name}, first pass")
        plan.source.close()

    def write(self, plan: Plan, path: Path, tags: dict[str, str], *, marks_npy: bool) -> None:
        kind = plan.sink(path)
        if self.ratios and any(band.layer in self.ratios for band in plan.filtered):
            tags = {**tags, "AUTOTUNE_TEMPORAL": "quegan"}
        if kind is CubeSink and plan.source.cube is not None and plan.filtered:
            plan = plan.for_a_cube()
        layout = plan.layout(tags, keeps_nodata=kind.is_georeferenced and kind is not CubeSink)
        output = writing(
            path,
            replace(layout, is_marked=marks_npy),
            overwrite=self.overwrite,
            cog=self.cog,
            sink=kind,
        )
        with plan.source.bounded_cache(), output as sink:
            for turn, (band, places) in enumerate(turns := plan.turns):
                cores, pieces = self._pieces(band, [plan.bands[at] for at in places], sink, layout)
                with closing(pieces):
                    for done, (core, piece) in enumerate(zip(cores, pieces, strict=True), 1):
                        for at, own in zip(places, piece, strict=True):
                            sink.put(at, core, own)
                        self.progress(turn * len(cores) + done, len(turns) * len(cores), path.name)
                if isinstance(band, FilteredBand):
                    band.release()
        plan.source.close()

    def _pieces(
        self, band: FilteredBand | CopiedBand, outputs: Sequence[Any], sink: Sink, layout: Layout
    ) -> tuple[list[Window], Generator[Any, None, None]]:
        """Each tile gives a piece for each of the band's `outputs`."""
        if isinstance(band, CopiedBand):
            cores = [tile.core for tile in plan_tiles(layout.shape, 0, block=BLOCK)]
            copies = (band.read(*core).astype(layout.dtype) for core in cores)
            return cores, ([sink.encode(mark_nodata(copy, layout.nodata))] for copy in copies)
        work = replace(
            band.work(),
            nodata=layout.nodata,
            dtype=layout.dtype,
            encode=partial(_only, sink.encode),
        )
        if isinstance(work, MatrixWork):
            work = work.dealing([each.term and each.term.position for each in outputs], sink.encode)
        step: Callable[..., Any] = type(work).run
        readers = band.readers
        if self.ratios and band.layer in self.ratios:
            work, read = replace(work, temporal=True), self.ratios.reader(band.layer)
            step = TileWork.run_temporal
            readers.append(band.raster.repeats.reader(read) if band.raster.repeats else read)
        tiles = band.tiles(work, self.workers.count, BLOCK)
        return [tile.core for tile in tiles], self.workers.map(step, work, tiles, readers)


def _only(encode: Callable[[Any], Any], values: Any) -> list[Any]:
    return [encode(values)]


def output_notices(plan: Plan, path: Path) -> Iterator[Notice]:
    """What `path` will hold unfiltered, and what it will lack."""
    name, header, sink = plan.source.name, plan.header, plan.sink(path)
    is_cube = sink.copies_input
    for bands, fate in (
        (plan.copied, "copied unfiltered"),
        (plan.left_out, "copied" if is_cube else "left out"),
    ):
        for kind in dict.fromkeys(band.kind for band in bands):
            own = [band.values.band for band in bands if band.kind == kind]
            more = f" and {len(own) - _LISTED} more" if len(own) > _LISTED else ""
            which = f"band {plan.source.listing(own[:_LISTED])}{more}"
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
