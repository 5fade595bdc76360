"""Filter an image in memory."""

from collections.abc import Iterable, Sequence
from os import PathLike
from typing import Any

import numpy as np

from autotune.core.arrays import Image
from autotune.core.options import mixes_dates
from autotune.core.threads import checked_workers
from autotune.engine.arrays import filtered_pixels
from autotune.engine.data_arrays import despeckled
from autotune.engine.first_pass import check_can_mix, find_helpers, sum_dates
from autotune.engine.planner import filtered_band
from autotune.errors import InputError
from autotune.filters.registry import FilterLike, find_filter
from autotune.io.bands import MAX_PIXELS_HELD
from autotune.io.reading.cubes import is_xarray
from autotune.io.reading.sources import ImageLike
from autotune.polsar.terms import as_matrices
from autotune.recipes.resolving import prepared_recipe
from autotune.scene.collection import describe
from autotune.scene.layers import Layer
from autotune.scene.options import ReadOptions
from autotune.scene.telling import log_domains, logged
from autotune.speckle.model import Stated
from autotune.tracking.location import Store


def despeckle(
    image: ImageLike,
    filter: FilterLike | None = None,
    *,
    recipe: str | PathLike[str] | None = None,
    looks: float | None = None,
    correlation: float | Sequence[float] | None = None,
    domain: str | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    together: str | None = None,
    whiten: bool | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    **params: Any,
) -> Any:
    """Filter one image and return it. For a scene too large to hold, use `apply`.

    Parameters
    ----------
    image : array, xarray.DataArray, xarray.Dataset or path
        NaN, infinite and masked pixels are no data. Of xarray's objects, every layer of
        backscatter is filtered, and the others are copied.
    filter : str or callable, optional
        A filter's name, or a function of an intensity array and keyword parameters.
    recipe : path, optional
        A recipe written by `tune`, in place of `filter`. Its settings go to polarisations by name.
    looks : float, optional
        Equivalent number of looks. Default: the recipe's, or else measured if it is used.
    correlation : float or (float, float), optional
        Lag-1 correlation of the log intensity; a pair is (between rows, between columns).
        Default: the recipe's, or else measured if it is used.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        That of a file or an xarray object is found from it. A bare array is intensity unless this
        says otherwise, and is refused if it is plainly dB.
    band : int or str, optional
        Number, from 1, or name of the band, where there are several.
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
    nodata : float, optional
        The value that marks no data. Stating it, even as NaN, makes a border of zeros data.
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    stack : bool, optional
        Whether the layers are dates, from which the speckle is measured. Default: along time.
    together : {"dates", "polarisations", "all", "none"}, optional
        Filter each layer with the help of those others. Default: as the recipe was tuned. An array
        of (dates, rows, cols) then gives one like it.
    whiten : bool, optional
        Decorrelate the speckle of a complex image first. Default: as the recipe was tuned.
    plugins : functions or "module:function" texts
        Filters of your own that `filter` or the recipe may name.
    workers : int, optional
        Threads to use. Default: one per core.
    workspace : path, optional
        The workspace whose MLflow registry has a recipe that is given as ``models:/NAME/3``.
    tracking_uri : str, optional
        An MLflow server whose registry has that recipe, in place of the workspace's.
    **params
        The filter's parameters, such as ``window=7``.

    Returns
    -------
    ndarray of float32
        The image in its own domain, or intensity for complex input, with NaN for no data.
        An array's untagged border of zeros is left out of the filtering and stays zero.
        A Dataset or DataArray gives one like it, which is lazy where it is backed by Dask.
        Any other polarimetric matrix gives complex64 of shape (rows, cols, D, D).

    Examples
    --------
    >>> noisy = np.random.default_rng(0).gamma(1, size=(64, 64))
    >>> bool(despeckle(noisy, "lee", looks=1, window=7).std() < noisy.std() / 2)
    True
    """
    plugins = list(plugins)
    # A user's function may have a parameter of the same name as an option, and then gets it.
    own = () if filter is None else find_filter(filter, plugins).own_parameters
    given: dict[str, Any] = {
        "correlation": correlation,
        "whiten": whiten,
        "stack": stack,
        "together": together,
        "noise_floor": noise_floor,
        "matrix": matrix,
        "workspace": workspace,
        "tracking_uri": tracking_uri,
    }
    params |= {name: given.pop(name) for name in own if given.get(name) is not None}
    stated, threads = Stated.checked(looks, given.get("correlation")), checked_workers(workers)
    is_checked = recipe is not None and not getattr(image, "chunks", None)
    prepared = prepared_recipe(
        recipe,
        filter,
        params=params,
        plugins=plugins,
        whiten=given.get("whiten"),
        together=given.get("together"),
        stated=stated,
        checks=is_checked,
        store=Store(given.get("workspace"), given.get("tracking_uri")),
    )
    logged(prepared.notices)
    options = ReadOptions(
        domain=domain,
        looks=looks,
        band=band,
        matrix=given.get("matrix"),
        nodata=nodata,
        noise_floor=given.get("noise_floor"),
        filters_all=True,
        stack=given.get("stack"),
        whiten=prepared.recipe.whiten,
        undo_repeats=prepared.filtering.undoes_repeats,
        mixes_dates=mixes_dates(prepared.recipe.together),
        assumes_intensity=True,
    )
    with describe([image], options) as found:
        if is_xarray(image):
            return despeckled(found, prepared.filtering, threads)
        is_mixed = prepared.filtering.together and len(found.inputs) == 1
        layers = found.backscatter if is_mixed else [found.only_layer()]
        if is_file := isinstance(image, str | PathLike):
            _check_fits_in_memory(layers)
        check_can_mix(found, layers, prepared.filtering)
        bands = [filtered_band(found, layer, prepared.filtering) for layer in layers]
        find_helpers(found, bands, prepared.filtering)
        log_domains(band.raster for band in bands)
        of_dates = found.notices_of_dates(layers) if is_mixed else []
        logged([*of_dates, *(notice for band in bands for notice in band.notices)])
        sum_dates(bands, None, threads)
        filtered: list[Any] = [
            filtered_pixels(band, threads, keeps_zeros=not is_file) for band in bands
        ]
        if layers[0].matrix:
            filtered = [as_matrices(terms) for terms in filtered]
        if not filtered[1:]:
            return filtered[0]
        return np.stack(filtered) if is_file else _like(image, layers, filtered)


def _like(array: Any, layers: Sequence[Layer], filtered: Sequence[Image]) -> Image:
    """The array with these of its layers replaced, whether those are its first axis or its last."""
    result = np.ma.filled(np.ma.asarray(array).real.astype(np.float32), np.nan)
    is_last = result.shape != (len(layers[0].source.bands), *filtered[0].shape)
    for layer, pixels in zip(layers, filtered, strict=True):
        np.moveaxis(result, -1 if is_last else 0, 0)[layer.number - 1] = pixels
    return np.asarray(result)


def _check_fits_in_memory(layers: Sequence[Layer]) -> None:
    rows, cols = layers[0].band.shape
    if sum(e.matrix.size**2 if e.matrix else 1 for e in layers) * rows * cols > MAX_PIXELS_HELD:
        size = f"{len(layers)} layers of " if layers[1:] else ""
        raise InputError(
            f"{layers[0].name} has {size}{rows:,} x {cols:,} pixels, and the limit for a result in "
            f"memory is {MAX_PIXELS_HELD:,}. Use `apply`, which writes it tile by tile."
        )
