"""Filter whole scenes, file to file."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.arguments import as_images
from autotune.cluster import connect
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.rasters.describing.collection import describe
from autotune.rasters.describing.options import ReadOptions
from autotune.rasters.describing.telling import log_domains, logged
from autotune.rasters.reading.sources import ImageLike
from autotune.rasters.writing.destinations import output_paths
from autotune.rasters.writing.drafts import scratch_beside
from autotune.rasters.writing.layout import RECIPE_TAG
from autotune.rasters.writing.write import VERSION_TAGS, check_output
from autotune.result import Result
from autotune.settings import mixes_dates
from autotune.speckle.model import Stated
from autotune.streaming.plans import Plan, check_any_is_filtered, output_parts, plan
from autotune.streaming.scenes import SceneRun, output_notices
from autotune.streaming.summing import check_can_mix, find_helpers, sum_dates
from autotune.streaming.temporal import MeanRatios, mixing_notices, stacks_to_mix
from autotune.streaming.tiled import Workers
from autotune.study.prepared_recipe import prepared_recipe
from autotune.threads import checked_workers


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
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    together: str | None = None,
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
    image : path, array, Dataset or list of paths
        A path may be a product, a cube, or a folder or zip of images.
    output : path
        A file, whose extension names the format: .tif, .img, .npy, .h5 or .mat, or for a cube .nc
        or .zarr. It appears whole or not at all. For several images, a folder.
    recipe : path, optional
        A recipe written by `tune`, whose settings go to polarisations by name. Or give `filter`.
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
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    stack : bool, optional
        Whether the images are co-registered dates of one place, from which the speckle is then
        measured. Default: true for georeferenced files on one grid.
    together : {"dates", "polarisations", "all", "none"}, optional
        Filter each image with the help of those others. Default: as the recipe was tuned.
    temporal : bool
        Mix the dates by Quegan's method in place of `together`. The filter gives the local means.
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
        ``output``, ``filter``, ``params``, ``whitened``, ``together``, ``warnings``, and
        ``images``: for each its ``image``, its ``output``, the bands that were ``copied``, and its
        filtered ``bands`` (``band``, ``polarisation``, ``date``, ``domain``, ``looks``,
        ``noise_floor_db``, ``filter``, ``params``, and what it was filtered ``together`` with).
    """
    stated, threads = Stated.checked(looks, correlation), checked_workers(workers)
    prepared = prepared_recipe(
        recipe,
        filter,
        params=params,
        plugins=plugins,
        whiten=whiten,
        together=together,
        stated=stated,
        checks=True,
    )
    settled, filtering = prepared.recipe, prepared.filtering
    if temporal and settled.together:
        raise InputError(
            f"--temporal and together={settled.together} are two ways to mix images. Leave "
            "--temporal out, or give --together none."
        )
    options = ReadOptions(
        domain=domain,
        looks=looks,
        band=band,
        nodata=nodata,
        noise_floor=noise_floor,
        filters_all=True,
        stack=stack,
        whiten=settled.whiten,
        undo_repeats=filtering.undoes_repeats,
        mixes_dates=temporal or mixes_dates(settled.together),
        needs_one_grid=temporal,
    )
    with ExitStack() as held:
        found = held.enter_context(describe(as_images(image), options))
        parts = [named for each in found.inputs for named in output_parts(each).items()]
        paths = output_paths([(part.image, word) for word, part in parts], output)
        files = [file for each in found.inputs for file in each.source.files]
        for path in paths:
            check_output(path, files, overwrite=overwrite)
        client = None if scheduler is None else held.enter_context(connect(scheduler))

        check_can_mix(found, found.backscatter, filtering)
        plans = {
            path: plan(found, part, filtering) for path, (_, part) in zip(paths, parts, strict=True)
        }
        check_any_is_filtered(found, list(plans.values()))
        bands = [band for each in plans.values() for band in each.filtered]
        find_helpers(found, bands, filtering)
        layers, ratios = [band.layer for band in bands], None
        notices = [*prepared.notices, *found.notices, *(n for band in bands for n in band.notices)]
        notices += [notice for path in paths for notice in output_notices(plans[path], path)]
        if temporal:
            stacks = stacks_to_mix(found, layers)
            notices += mixing_notices(layers, stacks)
            ratios = MeanRatios(found, stacks, held.enter_context(scratch_beside(paths[0])))
        log_domains(band.raster for band in bands)
        warnings = logged([*found.notices_of_dates(layers), *notices])

        recipe_tag = settled.model_dump_json(exclude_none=True, fallback=repr)
        run = SceneRun(
            tags={**VERSION_TAGS, RECIPE_TAG: recipe_tag},
            workers=Workers(threads, client),
            overwrite=overwrite,
            progress=progress or (lambda *progress: None),
            ratios=ratios,
        )
        if any(band.helpers and band.helpers.season for band in bands):
            sum_dates(bands, held.enter_context(scratch_beside(paths[0])), threads, run.progress)
        for path in paths if temporal else ():
            run.gather(plans[path], path.name)
        for path in paths:
            run.write(plans[path], path)
    return Result(
        output=os.fspath(output),
        filter=bands[0].setting.filter.name,
        params=bands[0].setting.params,
        whitened=settled.whiten,
        together=settled.together,
        images=[_written(plans[path], path) for path in paths],
        warnings=warnings,
    )


def _written(plan: Plan, path: Path) -> dict[str, Any]:
    bands = [
        {
            "band": each.layer.band_name,
            "polarisation": each.layer.band.polarisation or None,
            "date": each.layer.band.date or None,
            "domain": each.raster.domain,
            "looks": each.looks,
            "noise_floor_db": each.raster.floor and each.raster.floor.typical_db,
            "filter": each.setting.filter.name,
            "params": each.setting.params,
            "together": each.together,
        }
        for each in plan.filtered
    ]
    copied = [each.values.band for each in plan.copied]
    names = [band.label or plan.source.number(band) for band in copied]
    return {"image": plan.source.name, "output": path, "bands": bands, "copied": names}
