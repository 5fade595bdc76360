"""Write the output of one planned image."""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.rasters.meaning.bands import Window
from autotune.rasters.writing.cubes import CubeSink
from autotune.rasters.writing.geotiff import BLOCK
from autotune.rasters.writing.layout import Layout
from autotune.rasters.writing.write import Sink, mark_nodata, sink_type, writing
from autotune.streaming.filtered_band import FilteredBand
from autotune.streaming.plans import CopiedBand, Plan
from autotune.streaming.temporal import Date, MeanRatios
from autotune.streaming.tiled import TileWork, Workers
from autotune.streaming.tiles import plan_tiles

_LISTED = 4


@dataclass(frozen=True)
class SceneRun:
    """With `ratios`, every image is first given to `gather`, and then to `write`."""

    filter: Filter
    params: Params
    tags: dict[str, str]
    workers: Workers
    overwrite: bool
    progress: Callable[..., None]
    alone: bool
    ratios: MeanRatios | None = None

    def date(self, band: FilteredBand) -> Date:
        return Date.of(band.raster, band.values.band.shape, alone=self.alone)

    def gather(self, plan: Plan, name: str) -> None:
        assert self.ratios is not None
        for done, band in enumerate(plan.filtered, 1):
            work = replace(band.work(self.filter, self.params), temporal=True)
            tiles = band.tiles(work, self.workers.count)
            pieces = self.workers.map(TileWork.ratio, work, tiles, [band.raster.read])
            with plan.source.bounded_cache(), closing(pieces):
                for tile, piece in zip(tiles, pieces, strict=True):
                    self.ratios.add(self.date(band), tile.core, *piece)
            self.progress(done, len(plan.filtered), f"{name}, first pass")

    def write(self, plan: Plan, path: Path) -> None:
        kind = sink_type(path)
        plan = plan.for_a_cube() if kind is CubeSink and plan.source.cube else plan
        layout = plan.layout(self.tags, keeps_nodata=kind.is_georeferenced and kind is not CubeSink)
        with plan.source.bounded_cache(), writing(path, layout, overwrite=self.overwrite) as sink:
            for layer, band in enumerate(plan.bands):
                cores, pieces = self._pieces(band, sink, layout)
                with closing(pieces):
                    for done, (core, piece) in enumerate(zip(cores, pieces, strict=True), 1):
                        sink.put(layer, core, piece)
                        self.progress(
                            layer * len(cores) + done, len(plan.bands) * len(cores), path.name
                        )

    def _pieces(
        self, band: FilteredBand | CopiedBand, sink: Sink, layout: Layout
    ) -> tuple[list[Window], Generator[Any, None, None]]:
        if isinstance(band, CopiedBand):
            cores = [tile.core for tile in plan_tiles(layout.shape, 0, block=BLOCK)]
            copies = (band.values.read_exactly(*core).astype(layout.dtype) for core in cores)
            return cores, (sink.encode(mark_nodata(copy, layout.nodata)) for copy in copies)
        writer: dict[str, Any] = {
            "nodata": layout.nodata,
            "dtype": layout.dtype,
            "encode": sink.encode,
        }
        work = replace(band.work(self.filter, self.params), temporal=bool(self.ratios), **writer)
        readers: list[Any] = [band.raster.read]
        if self.ratios:
            read = self.ratios.reader(self.date(band))
            readers.append(band.repeats.reader(read) if band.repeats else read)
        tiles = band.tiles(work, self.workers.count, BLOCK)
        return [tile.core for tile in tiles], self.workers.map(TileWork.run, work, tiles, readers)


def plan_warnings(plan: Plan, path: Path) -> Iterator[str]:
    """What the user should know before `path` is written. A cube's dates warn once for all."""
    seen = set()
    for band in plan.filtered:
        for warning in band.warnings:
            if (
                key := (
                    band.raster.band.series or band.raster.name,
                    warning.replace(band.raster.name, ""),
                )
            ) not in seen:
                seen.add(key)
                yield warning
    is_cube = sink_type(path) is CubeSink
    for bands, fate in (
        (plan.copied, "copied unfiltered"),
        (plan.left_out, "copied" if is_cube else "left out"),
    ):
        for kind in dict.fromkeys(band.kind for band in bands):
            own = [band.values.band for band in bands if band.kind == kind]
            more = f" and {len(own) - _LISTED} more" if len(own) > _LISTED else ""
            yield (
                f"band {plan.source.listing(own[:_LISTED])}{more} of {plan.source.name} is "
                f"{fate}: it is {kind}."
            )
    header = plan.header
    if is_cube:
        return
    if not sink_type(path).is_georeferenced and (header.has_grid or header.gcps[0] or header.rpcs):
        yield f"{path} cannot hold the georeferencing. A .tif output keeps it."
    elif header.has_grid and header.gcps[0]:
        yield f"{path} keeps the transform, and cannot also hold the control points."
    elif header.has_unread_place and not header.has_grid:
        yield f"{path} loses the georeferencing, which is given pixel by pixel or unevenly."
    if plan.source.cube and any(band.raster.band.series for band in plan.filtered):
        yield (
            f"{path} has a band for each date, but not the dates. A .nc or .zarr output keeps them."
        )
