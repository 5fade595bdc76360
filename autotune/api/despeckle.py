"""Filter an image in memory."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from autotune.core.notices import logged
from autotune.core.threads import checked_workers
from autotune.engine.arrays import filtered_array
from autotune.engine.data_arrays import filtered_dataset
from autotune.engine.executors import TileExecutor
from autotune.engine.planner import Planner, options_for
from autotune.errors import InputError
from autotune.filters.registry import FilterLike, find_filter
from autotune.io.reading.sources import ImageLike
from autotune.recipes.recipe import RecipeLike
from autotune.recipes.resolving import resolve_recipe
from autotune.scene.collection import describe
from autotune.scene.locators import chunk_edges
from autotune.scene.options import ReadOptions
from autotune.speckle.model import Stated
from autotune.tracking.location import Store


def despeckle(
    image: ImageLike,
    filter: FilterLike | None = None,
    *,
    recipe: RecipeLike | None = None,
    params: Mapping[str, Any] | None = None,
    looks: float | None = None,
    correlation: float | Sequence[float] | None = None,
    domain: str | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    together: str | None = None,
    temporal: bool | None = None,
    whiten: bool | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    **keywords: Any,
) -> Any:
    """Filter an image and return it. For a scene too large to hold, use `apply`.

    Parameters
    ----------
    image : array, dict of arrays, xarray.DataArray, xarray.Dataset or path
        NaN, infinite and masked pixels are no data. Every layer of backscatter is filtered, and
        the others are copied. A dictionary names the polarisations of plain arrays, as in
        ``{"VV": vv, "VH": vh}``, and is read as a Dataset of those variables would be.
    filter : str or callable, optional
        A filter's name, or a function of an intensity array and keyword parameters.
    recipe : Recipe, path, dict or the result of `tune`, optional
        In place of `filter`; see `Recipe.load`. Its settings go to polarisations by name.
    params : mapping, optional
        Parameters that replace the filter's defaults, or the recipe's values.
    looks : float, optional
        Equivalent number of looks. Default: the recipe's, or else measured if it is used.
    correlation : float or (float, float), optional
        Lag-1 correlation of the log intensity; a pair is (between rows, between columns).
        Default: the recipe's, or else measured if it is used.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        That of a file or an xarray object is found from it. A bare array is intensity unless this
        says otherwise, and is refused if it is plainly dB.
    band : int or str, optional
        Number, from 1, or name of the one band to filter. Default: every band.
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
    nodata : float, optional
        The value that marks no data. Stating it, even as NaN, makes a border of zeros data.
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    stack : bool, optional
        Whether the layers are dates, from which the speckle is measured. Default: along time.
    together : {"dates", "polarisations", "all", "none"}, optional
        Filter each layer with the help of those others. Default: as the recipe was tuned.
    temporal : bool, optional
        Mix the dates by Quegan's method in place of `together`. The filter gives the local means.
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
    **keywords
        More of `params`, such as ``window=7``.

    Returns
    -------
    ndarray of float32
        The image in its own domain, or intensity for complex input, with NaN for no data.
        An array's untagged border of zeros is left out of the filtering and stays zero.
        An array of several layers, a dictionary, a Dataset or a DataArray gives one like it, which
        is lazy where it is backed by Dask. A file of several bands gives (bands, rows, cols).
        Any other polarimetric matrix gives complex64 of shape (rows, cols, D, D).

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).gamma(1, size=(64, 64))
    >>> bool(despeckle(noisy, "lee", looks=1, window=7).std() < noisy.std() / 2)
    True
    """
    plugins = list(plugins)
    given: dict[str, Any] = {
        "params": params,
        "correlation": correlation,
        "whiten": whiten,
        "stack": stack,
        "together": together,
        "temporal": temporal,
        "noise_floor": noise_floor,
        "matrix": matrix,
        "workspace": workspace,
        "tracking_uri": tracking_uri,
    }
    # A user's function may have a parameter of the same name as an option, and then gets it.
    for name in () if filter is None else find_filter(filter, plugins).own_parameters:
        if given.get(name) is not None:
            keywords[name], given[name] = given[name], None
    stated, executor = (
        Stated.checked(looks, given["correlation"]),
        TileExecutor(checked_workers(workers)),
    )
    resolved = resolve_recipe(
        recipe,
        filter,
        params=_joined(given["params"], keywords),
        plugins=plugins,
        whiten=given["whiten"],
        together=given["together"],
        store=Store(given["workspace"], given["tracking_uri"]),
    )
    logged(resolved.notices)
    reading = ReadOptions(
        domain=domain,
        looks=looks,
        band=band,
        matrix=given["matrix"],
        nodata=nodata,
        noise_floor=given["noise_floor"],
        stack=given["stack"],
        assumes_intensity=True,
    )
    temporal = bool(given["temporal"])
    with describe([image], options_for(resolved, reading, temporal=temporal)) as collection:
        source = collection.inputs[0].source
        is_lazy = any(chunk_edges(source, band) for band in source.bands)
        planner = Planner(
            collection=collection,
            resolved=resolved,
            stated=stated,
            checks_input=recipe is not None and not is_lazy,
            temporal=temporal,
        )
        is_labelled = source.cube is not None and not isinstance(image, str | PathLike)
        return (filtered_dataset if is_labelled else filtered_array)(planner, executor)


def _joined(params: Any, keywords: dict[str, Any]) -> Any:
    if not isinstance(params, Mapping):
        return keywords if params is None else params
    if twice := sorted(params.keys() & keywords.keys()):
        raise InputError(f"{twice[0]} is given both in params= and as a keyword. Keep one.")
    return {**params, **keywords}
