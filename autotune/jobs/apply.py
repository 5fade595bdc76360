"""Filter whole scenes, file to file."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.cluster import connect
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, find_filter
from autotune.rasters.layers import outputs_worth
from autotune.rasters.open import ImageLike
from autotune.rasters.writing.destinations import output_paths
from autotune.rasters.writing.drafts import scratch_beside
from autotune.rasters.writing.layout import RECIPE_TAG
from autotune.rasters.writing.write import (
    VERSION_TAGS,
    check_output,
)
from autotune.result import Result
from autotune.speckle.model import Stated
from autotune.streaming.dates import Dates
from autotune.streaming.filtered_band import Reading
from autotune.streaming.plans import Plan, planned
from autotune.streaming.scenes import SceneRun, plan_warnings
from autotune.streaming.temporal import Date, MeanRatios
from autotune.streaming.tiled import Workers
from autotune.study.recipe import Recipe, read_recipe
from autotune.threads import checked_workers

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
    temporal: bool = False,
    whiten: bool | None = None,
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
        A path may be a product, a cube, or a folder or zip of images.
    output : path
        A file, whose extension names the format: .tif, .img, .npy, .h5 or .mat, or for a cube .nc
        or .zarr. It appears whole or not at all. For several images, a folder.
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
    temporal : bool
        Filter the dates of a stack together, by Quegan's method. The filter gives the local means.
    whiten : bool, optional
        Decorrelate the speckle of a complex image first. Default: as the recipe was tuned.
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
        ``output``, ``filter``, ``params``, ``whitened``, ``warnings``, and ``images``: for each its
        ``image``, its ``output``, its filtered ``bands`` (``band``, ``domain``, ``looks``), and
        ``copied``.
    """
    filter_, settled = _settle(recipe, filter, params, plugins)
    settled, warnings = _with_whitening(settled, whiten)
    threads = checked_workers(workers)
    tuned_on = settled.speckle.model() if settled.speckle else None
    stated = Stated.checked(looks, correlation)
    jobs = output_paths(outputs_worth(image, domain, band), output)
    sources = [source for source, _ in jobs]
    dates = None
    if len(jobs) > 1:
        dates = Dates(
            sources,
            True if temporal and stack is None else stack,
            strict=bool(stack) and not temporal,
            whiten=settled.whiten,
        )
    reading = Reading(
        domain,
        stated,
        band,
        nodata,
        tuned_on,
        filter_,
        settled.params,
        stack,
        dates,
        settled.whiten,
    )
    tags = {**VERSION_TAGS, RECIPE_TAG: settled.model_dump_json(exclude_none=True, fallback=repr)}
    tags |= {"AUTOTUNE_TEMPORAL": "quegan"} if temporal else {}

    images = []
    with ExitStack() as held:
        client = None if scheduler is None else held.enter_context(connect(scheduler))
        shown = progress or (lambda *progress: None)
        run = SceneRun(
            filter_,
            settled.params,
            tags,
            Workers(threads, client),
            overwrite,
            shown,
            len(jobs) == 1,
        )
        found = _check_beforehand(jobs, reading, run, every=temporal or len(jobs) > 1)
        if temporal:
            run = replace(
                run, ratios=MeanRatios(found, held.enter_context(scratch_beside(jobs[0][1])))
            )
            for source, path in jobs:
                with planned(source, reading) as plan:
                    run.gather(plan, path.name)
        for source, path in jobs:
            with planned(source, reading) as plan:
                check_output(path, plan.source.files, overwrite=overwrite)
                warnings += _announce(plan, path)
                run.write(plan, path)
            bands = [
                {"band": each.raster.band_name, "domain": each.raster.domain, "looks": each.looks}
                for each in plan.filtered
            ]
            copied = [
                each.values.band.label or plan.source.number(each.values.band)
                for each in plan.copied
            ]
            images.append(
                {"image": plan.source.name, "output": path, "bands": bands, "copied": copied}
            )
    return Result(
        output=os.fspath(output),
        filter=filter_.name,
        params=settled.params,
        whitened=settled.whiten,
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


def _with_whitening(recipe: Recipe, whiten: bool | None) -> tuple[Recipe, list[str]]:
    """Whitening changes the speckle, so a recipe's own does not hold once that is changed."""
    if whiten is None or bool(whiten) == recipe.whiten:
        return recipe, []
    warnings = []
    if recipe.speckle:
        warnings.append(
            f"the recipe was tuned {'with' if recipe.whiten else 'without'} whitening, so its "
            "settings may not suit. The speckle is measured anew."
        )
        _log.warning(warnings[0])
    changes = {"whiten": bool(whiten), "speckle": None, "score": None}
    return recipe.model_copy(update=changes), warnings


def _check_beforehand(
    jobs: list[tuple[Any, Path]], reading: Reading, run: SceneRun, *, every: bool
) -> list[Date]:
    """Find a fault in the last of many images before the first is filtered. Returns their bands."""
    inputs = [os.fspath(source) for source, _ in jobs if isinstance(source, str | PathLike)]
    dates: list[Date] = []
    for source, _ in jobs if every else ():
        with planned(source, reading) as plan:
            inputs += plan.source.files
            dates += map(run.date, plan.filtered)
    for _, path in jobs:
        check_output(path, inputs, overwrite=run.overwrite)
    return dates


def _announce(plan: Plan, path: Path) -> list[str]:
    firsts = {band.raster.band.series or band.raster.name: band for band in reversed(plan.filtered)}
    for band in reversed(firsts.values()):
        band.raster.log_guess(_log)
    warnings = list(plan_warnings(plan, path))
    for warning in warnings:
        _log.warning(warning)
    return warnings
