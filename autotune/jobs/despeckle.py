"""Filter an image in memory."""

import logging
from collections.abc import Sequence
from contextlib import closing
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import FilterLike, find_filter
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.rasters.meaning.bands import MAX_PIXELS_HELD
from autotune.rasters.meaning.domains import from_intensity
from autotune.rasters.open import ImageLike, Raster, find_repeats, once_each, open_raster
from autotune.speckle.model import WHITE, SpeckleModel, Stated
from autotune.streaming.tiles import AnyTile, plan_tiles, through_repeats
from autotune.threads import checked_workers, map_on_threads

_log = logging.getLogger(__name__)


def despeckle(
    image: ImageLike,
    filter: FilterLike,
    *,
    looks: float | None = None,
    correlation: float | Sequence[float] | None = None,
    domain: str | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
    workers: int | None = None,
    **params: Any,
) -> NDArray[np.float32]:
    """Filter one image and return it. For a scene too large to hold, use `apply`.

    Parameters
    ----------
    image : array or path
        NaN, infinite and masked pixels are no data.
    filter : str or callable
        A filter's name, or a function of an intensity array and keyword parameters.
    looks : float, optional
        Equivalent number of looks. Estimated when not given, if the filter uses it.
    correlation : float or (float, float), optional
        Lag-1 correlation of the log intensity; a pair is (between rows, between columns).
        Estimated when not given, if the filter uses it.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        A file's is found from the file. A real array is intensity unless this says otherwise,
        and is refused if it is plainly dB.
    band : int or str, optional
        Number, from 1, or name of the band, where there are several.
    nodata : float, optional
        The value that marks no data. Stating it, even as NaN, makes a border of zeros data.
    workers : int, optional
        Threads to use. Default: one per core.
    **params
        The filter's parameters, such as ``window=7``.

    Returns
    -------
    ndarray of float32
        The image in its own domain, or intensity for complex input, with NaN for no data.
        An array's untagged border of zeros is left out of the filtering and stays zero.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).gamma(1, size=(64, 64))
    >>> bool(despeckle(noisy, "lee", looks=1, window=7).std() < noisy.std() / 2)
    True
    """
    filter_ = find_filter(filter)
    if correlation is not None and "correlation" in filter_.own_parameters:
        params["correlation"], correlation = correlation, None
    settings = filter_.resolve(params)
    stated = Stated.checked(looks, correlation)
    threads = checked_workers(workers)
    is_file = isinstance(image, str | PathLike)
    with open_raster(image, domain=domain, band=band, nodata=nodata, guess=is_file) as raster:
        if is_file:
            _check_fits(raster)
            raster.log_guess(_log)
        for warning in raster.warnings:
            _log.warning(warning)
        repeats = find_repeats(raster) if settings["undo_repeats"] else None
        distinct = once_each(raster, repeats)
        scene = Scene.from_windows(distinct.sample(), _speckle(distinct, stated, filter_, settings))
        filtered = np.empty(raster.shape, np.float32)

        def fill(tile: AnyTile) -> None:
            pixels = run_filter(filter_, distinct.read(*tile.padded), scene, settings)
            core = filtered[tile.core]
            core[:] = from_intensity(pixels, raster.domain)[tile.trim]
            if not is_file and raster.values.has_found_zero_border:
                core[raster.values.zero_border(*tile.core)] = 0

        halo, alignment = halo_of(filter_, settings), alignment_of(filter_, settings)
        plain = plan_tiles(
            raster.shape, halo, alignment=alignment, workers=threads, largest=filter_.largest_tile
        )
        tiles = through_repeats(plain, repeats, halo, alignment)
        with raster.source.bounded_cache(), closing(map_on_threads(fill, tiles, threads)) as done:
            list(done)
    return filtered


def _check_fits(raster: Raster) -> None:
    rows, cols = raster.shape
    if rows * cols > MAX_PIXELS_HELD:
        raise InputError(
            f"{raster.name} has {rows:,} x {cols:,} pixels, and the limit for a result in memory "
            f"is {MAX_PIXELS_HELD:,}. Use `apply`, which writes it tile by tile."
        )


def _speckle(raster: Raster, stated: Stated, filter_: Filter, settings: Params) -> SpeckleModel:
    """Nothing is measured that the filter does not use."""
    unknown_looks = stated.looks is None and filter_.uses_looks
    speckle, warnings = stated.over(WHITE), []
    if unknown_looks or (stated.correlation is None and filter_.uses_correlation(settings)):
        from autotune.rasters.survey import measure_speckle, speckle_warnings, taken_as_white

        try:
            found = measure_speckle(raster, stated.looks)
        except InputError:
            if unknown_looks:
                raise
            warnings = [taken_as_white(raster)]
        else:
            speckle, warnings = (
                stated.over(found.model),
                speckle_warnings(raster, found, stated.looks),
            )
    for warning in [*warnings, *filter_.warnings(speckle)]:
        _log.warning(warning)
    return speckle
