"""Filter whole scenes, file to file."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from os import PathLike
from typing import Any

from autotune.core.arguments import as_images
from autotune.core.cluster import connect
from autotune.core.notices import in_words
from autotune.core.result import Result
from autotune.core.threads import checked_workers
from autotune.engine.executors import TileExecutor
from autotune.engine.files.job import Job
from autotune.engine.files.job_log import logging_job
from autotune.engine.files.running import Tally, outputs_of, still_to_write, write_all
from autotune.engine.files.stamps import Stamps
from autotune.engine.planner import Planner, options_for
from autotune.filters.registry import FilterLike
from autotune.io.reading.sources import ImageLike
from autotune.recipes.recipe import RecipeLike
from autotune.recipes.resolving import resolve_recipe
from autotune.scene.collection import describe
from autotune.scene.options import ReadOptions
from autotune.speckle.model import Stated
from autotune.tracking.location import Store


def apply(
    image: ImageLike | Sequence[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    recipe: RecipeLike | None = None,
    filter: FilterLike | None = None,
    params: Mapping[str, Any] | None = None,
    domain: str | None = None,
    looks: float | None = None,
    correlation: float | Sequence[float] | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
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
    resume: bool = False,
    cog: bool = False,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    progress: Callable[..., None] | None = None,
) -> Result:
    """Filter scenes of any size in tiles, and write them as float32 in their own domain.

    Parameters
    ----------
    image : path, array, dict of arrays, Dataset or list of paths
        A path may be a product, a cube, or a folder or zip of images, or an http(s)://, s3:// or
        gs:// address.
    output : path
        A file, whose extension names the format: .tif, .img, .npy, .h5 or .mat, or for a cube .nc
        or .zarr. It appears whole or not at all. For several images, a folder. A matrix
        may also go to a PolSARpro folder, or if it came from SNAP to a .dim.
    recipe : Recipe, path, dict or the result of `tune`, optional
        In place of `filter`. Its settings go to polarisations by name. It may be in MLflow's
        registry, as ``models:/NAME/3`` or ``models:/NAME@alias``.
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
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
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
        The address of a Dask scheduler, whose workers then filter the scenes, or their tiles.
    overwrite : bool
        Replace outputs that exist. An input is never replaced.
    resume : bool
        Skip outputs that were made from the same input and settings, replace those that are out
        of date, and go on past a scene that fails.
    cog : bool
        Write cloud-optimised GeoTIFFs.
    workspace : path, optional
        The workspace whose MLflow store has the registry. If it is given, the job is logged there.
    tracking_uri : str, optional
        An MLflow server to use in place of that store, for the registry and the job's log.
    progress : callable, optional
        Called as ``progress(done, total, note)`` as the job goes on.

    Returns
    -------
    Result
        ``output``, ``filter``, ``params``, ``whitened``, ``together``, ``warnings``, and
        ``images``: for each its ``image``, its ``output``, the bands that were ``copied``, and its
        filtered ``bands`` (``band``, ``polarisation``, ``matrix``, ``date``, ``domain``, ``looks``,
        ``noise_floor_db``, ``filter``, ``params``, and what it was filtered ``together`` with).
        With `resume`, ``skipped`` has outputs, and ``failed`` has an ``image`` and an ``error`` for
        each scene that failed. ``model`` is the registered version, and ``run_id`` the job's run.
    """
    stated, threads = Stated.checked(looks, correlation), checked_workers(workers)
    store = Store(workspace, tracking_uri)
    resolved = resolve_recipe(
        recipe,
        filter,
        params=params,
        plugins=plugins,
        whiten=whiten,
        together=together,
        store=store,
    )
    reading = ReadOptions(
        domain=domain,
        looks=looks,
        band=band,
        matrix=matrix,
        nodata=nodata,
        noise_floor=noise_floor,
        stack=stack,
    )
    images, tally = as_images(image), Tally()
    options = options_for(resolved, reading, temporal=temporal)
    with ExitStack() as held:
        collection = held.enter_context(
            describe(images, options, tally.add_unopened if resume else None)
        )
        planner = Planner(
            collection=collection,
            resolved=resolved,
            stated=stated,
            checks_input=True,
            temporal=temporal,
        )
        inputs = outputs_of(collection, images[0], output, tally, resumes=resume, cog=cog)
        planner.check_can_mix(collection.backscatter)
        stamps = Stamps(planner, cog=cog)
        job = Job(
            planner=planner,
            inputs=inputs,
            stamps={path: stamps.of(given) for path, given in inputs.items()},
            cog=cog,
            overwrite=overwrite,
            resumes=resume,
        )
        wanted = still_to_write(job, tally)
        client = None if scheduler is None else held.enter_context(connect(scheduler))
        with logging_job(store, resolved, output, tally):
            tally.warn([*resolved.notices, *collection.notices])
            write_all(
                job, wanted, TileExecutor(threads, client), tally, progress or (lambda *_: None)
            )
    records = {each.output: each.record for each in tally.scenes if each.record}
    written = [records[path] for path in inputs if path in records]
    first = next((band for record in written for band in record["bands"]), None)
    return Result(
        output=os.fspath(output),
        filter=first["filter"] if first else resolved.recipe.filter,
        params=first["params"] if first else resolved.recipe.params,
        whitened=resolved.recipe.whiten,
        together=resolved.recipe.together,
        model=resolved.model,
        images=written,
        skipped=tally.skipped,
        failed=[{"image": each.image, "error": each.error} for each in tally.scenes if each.error],
        by_workers=tally.by_workers,
        run_id=tally.run_id,
        warnings=[*in_words(tally.notices), *tally.log_warnings],
    )
