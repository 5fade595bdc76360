"""Filter whole scenes, file to file."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autotune.cluster import cluster_threads, connect
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, find_filter, portable
from autotune.filters.run import alignment_of, halo_of
from autotune.rasters.open import ImageLike
from autotune.rasters.writing.destinations import output_paths
from autotune.rasters.writing.geotiff import BLOCK
from autotune.rasters.writing.layout import RECIPE_TAG
from autotune.rasters.writing.write import (
    VERSION_TAGS,
    Sink,
    check_output,
    mark_nodata,
    sink_type,
    writing,
)
from autotune.result import Result
from autotune.speckle.model import Stated
from autotune.streaming.dates import Dates
from autotune.streaming.plans import CopiedBand, FilteredBand, Plan, Reading, planned
from autotune.streaming.tiled import TileWork, on_cluster, on_threads
from autotune.streaming.tiles import Tile, plan_tiles, through_repeats
from autotune.study.recipe import Recipe, read_recipe
from autotune.threads import checked_workers

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger(__name__)


def apply(
    image: ImageLike | Sequence[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    recipe: str | PathLike[str] | None = None,
    filter: FilterLike | None = None,
    params: Mapping[str, Any] | None = None,
    domain: str | None = None,
    looks: float | None = None,
    correlation: float | Sequence[float] | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
    stack: bool | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Callable[..., None] | None = None,
) -> Result:
    """Filter scenes of any size in tiles, and write them as float32 in their own domain.

    Parameters
    ----------
    image : path, array or list of paths
    output : path
        A file, whose extension names the format: .tif, .img, .npy, .h5 or .mat. It appears whole
        or not at all. For several images, a folder.
    recipe : path, optional
        A recipe written by `tune`. Give this or `filter`.
    filter : str or callable, optional
        A filter's name, or a function of an intensity array and keyword parameters.
    params : mapping, optional
        Parameters that replace the filter's defaults, or the recipe's values.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        Found from the tags and the values when not given. Complex input gives intensity.
    looks : float, optional
        Equivalent number of looks. Default: the recipe's, or else measured on each band.
    correlation : float or (float, float), optional
        Lag-1 correlation of the log intensity, between rows and between columns, for the filters
        that use it. Default: the recipe's, or else measured on each band.
    band : int or str, optional
        Number, from 1, or name of the one band to write. Default: every band.
    nodata : float, optional
        The value that marks no data. Found from the file when not given.
    stack : bool, optional
        Whether the images are co-registered dates of one place, from which the speckle is then
        measured. Default: true for georeferenced files on one grid.
    plugins : functions or "module:function" texts
        Filters of your own that `filter` or the recipe may name.
    workers : int, optional
        Threads to use. Default: one per core.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then filter the tiles.
    overwrite : bool
        Replace outputs that exist. An input is never replaced.
    progress : callable, optional
        Called as ``progress(done, total, note)`` after each tile of each image.

    Returns
    -------
    Result
        ``output``, ``filter``, ``params``, ``warnings``, and ``images``: for each its ``image``,
        its ``output`` and its filtered ``bands`` (``band``, ``domain``, ``looks``).
    """
    filter_, settled = _settle(recipe, filter, params, plugins)
    threads = checked_workers(workers)
    tuned_on = settled.speckle.model() if settled.speckle else None
    stated = Stated.checked(looks, correlation)
    jobs = output_paths(image, output)
    dates = Dates([source for source, _ in jobs], stack) if stack or len(jobs) > 1 else None
    reading = Reading(domain, stated, band, nodata, tuned_on, filter_, settled.params, dates)
    _check_beforehand(jobs, reading, overwrite)

    images, warnings = [], []
    with nullcontext() if scheduler is None else connect(scheduler) as client:
        run = _Run(filter_, settled, threads, client, overwrite, progress)
        for source, path in jobs:
            with planned(source, reading) as plan:
                check_output(path, plan.source.files, overwrite=overwrite)
                warnings += _announce(plan, path)
                run.write(plan, path)
            bands = [
                {"band": each.raster.band_name, "domain": each.raster.domain, "looks": each.looks}
                for each in plan.filtered
            ]
            images.append({"image": plan.source.name, "output": path, "bands": bands})
    return Result(
        output=os.fspath(output),
        filter=filter_.name,
        params=settled.params,
        images=images,
        warnings=list(dict.fromkeys(warnings)),
    )


def _settle(
    path: str | PathLike[str] | None,
    wanted: FilterLike | None,
    params: Mapping[str, Any] | None,
    plugins: Iterable[FilterLike],
) -> tuple[Filter, Recipe]:
    """The filter, and the recipe as it will be run, with every parameter spelled out."""
    if path is not None and wanted is None:
        recipe = read_recipe(path)
        try:
            filter_ = find_filter(recipe.filter, plugins)
        except InputError as error:
            raise InputError(f"recipe {path}: {error}") from None
        given = {**recipe.resolved_params(filter_, path), **(params or {})}
    elif wanted is not None and path is None:
        filter_, given = find_filter(wanted, plugins), dict(params or {})
        recipe = Recipe(filter=filter_.name)
    else:
        raise InputError("give either --recipe FILE or --filter NAME, and not both.")
    changes: dict[str, Any] = {"filter": filter_.name, "params": filter_.resolve(given)}
    if params:
        changes["score"] = None  # it was earned by other settings
    return filter_, recipe.model_copy(update=changes)


def _check_beforehand(jobs: list[tuple[Any, Path]], reading: Reading, overwrite: bool) -> None:
    """Find a fault in the last of many images before the first is filtered."""
    inputs = [os.fspath(source) for source, _ in jobs if isinstance(source, str | PathLike)]
    for source, _ in jobs if len(jobs) > 1 else ():
        with planned(source, reading) as plan:
            inputs += plan.source.files
    for _, path in jobs:
        check_output(path, inputs, overwrite=overwrite)


def _announce(plan: Plan, path: Path) -> list[str]:
    warnings = [warning for band in plan.filtered for warning in band.warnings]
    for band in plan.bands:
        if isinstance(band, FilteredBand):
            band.raster.log_guess(_log)
        else:
            label = band.values.band.label
            warnings.append(f"band {label!r} is not backscatter by its name, so it is only copied.")
    header = plan.header
    if not sink_type(path).is_georeferenced:
        if header.has_grid or header.gcps[0] or header.rpcs:
            warnings.append(f"{path} cannot hold the georeferencing. A .tif output keeps it.")
    elif header.has_grid and header.gcps[0]:
        warnings.append(f"{path} keeps the transform, and cannot also hold the control points.")
    for warning in warnings:
        _log.warning(warning)
    return warnings


@dataclass(frozen=True)
class _Run:
    filter: Filter
    recipe: Recipe
    threads: int
    client: "Client | None"
    overwrite: bool
    progress: Callable[..., None] | None

    def write(self, plan: Plan, path: Path) -> None:
        recipe_tag = self.recipe.model_dump_json(exclude_none=True, fallback=repr)
        tags = {**VERSION_TAGS, RECIPE_TAG: recipe_tag}
        layout = plan.layout(tags, keeps_nodata=sink_type(path).is_georeferenced)
        tiles = plan_tiles(
            layout.shape,
            halo_of(self.filter, self.recipe.params),
            alignment=alignment_of(self.filter, self.recipe.params),
            workers=cluster_threads(self.client) if self.client else self.threads,
            block=BLOCK,
            largest=self.filter.largest_tile,
        )
        with plan.source.bounded_cache(), writing(path, layout, overwrite=self.overwrite) as sink:
            for layer, band in enumerate(plan.bands):
                with closing(self._pieces(band, tiles, sink, layout.nodata)) as pieces:
                    for done, (tile, piece) in enumerate(zip(tiles, pieces, strict=True), 1):
                        sink.put(layer, tile.core, piece)
                        if self.progress:
                            total = len(plan.bands) * len(tiles)
                            self.progress(layer * len(tiles) + done, total, path.name)

    def _pieces(
        self, band: FilteredBand | CopiedBand, tiles: list[Tile], sink: Sink, nodata: float
    ) -> Generator[Any, None, None]:
        if isinstance(band, CopiedBand):
            cores = (band.values.read(*tile.core) for tile in tiles)
            return (sink.encode(mark_nodata(core, nodata)) for core in cores)
        work = TileWork(
            portable(self.filter),
            self.recipe.params,
            band.scene(),
            band.raster.domain,
            nodata,
            sink.encode,
        )
        reach = (of(self.filter, self.recipe.params) for of in (halo_of, alignment_of))
        read = through_repeats(tiles, band.repeats, *reach)
        if self.client:
            return on_cluster(work, band.raster, read, self.client)
        return on_threads(work, band.raster, read, self.threads)
