"""Describe an image and its speckle."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack

from autotune.arguments import as_images
from autotune.arrays import evenly
from autotune.errors import InputError
from autotune.rasters.layers import single_images
from autotune.rasters.open import ImageLike, open_alike
from autotune.rasters.stack import MOST_DATES, find_stacks
from autotune.rasters.survey import speckle_summary
from autotune.rasters.together import survey_together
from autotune.rasters.whitened import whitened_if
from autotune.result import Result

_log = logging.getLogger(__name__)


def inspect(
    image: ImageLike | Sequence[ImageLike],
    *,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
    stack: bool | None = None,
    whiten: bool = False,
) -> Result:
    """Find an image's domain, looks and speckle correlation. Only windows of a large one are read.

    Parameters
    ----------
    image : array or path, or a list of them
        Several are of one sensor, and measured together. What is said of the file is of the first.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        Found from the tags and the values when not given; refused if they do not tell.
    looks : float, optional
        Equivalent number of looks, to check against those measured.
    band : int or str, optional
        Number, from 1, or name of the band, where there are several.
    nodata : float, optional
        The value that marks no data. Found from the file when not given.
    stack : bool, optional
        Whether the images are co-registered dates of one place, which show the speckle best.
        Default: true for georeferenced files on one grid.
    whiten : bool
        Decorrelate a complex image first, to see what correlation is left.

    Returns
    -------
    Result
        ``domain`` and ``domain_basis`` (how it is known); ``looks`` (what filters are told) and
        ``looks_from`` ("stated", "dates", "product" or "image"); ``measured_looks``,
        ``looks_interval``, ``sure``, and ``looks_spread`` (where sub-swaths differ; else None);
        ``correlation`` and ``correlation_interval`` (``rows`` and ``cols``: lag 1, of log
        intensity); ``repeats`` (how many times resampling repeated ``rows`` and ``cols``);
        ``flat_tiles`` (how many were measured); ``valid_fraction``, ``shape``, ``band``,
        ``whitened`` and ``warnings``. Intervals are at 95 %.
    """
    images = as_images(image)
    if not images:
        raise InputError("give at least one image.")
    layers, warnings = single_images(images, domain, band, nodata)
    chosen = [layers[at] for at in evenly(len(layers), MOST_DATES)]
    with ExitStack() as files:
        opened = open_alike(chosen, domain=domain, band=band, nodata=nodata)
        rasters = [whitened_if(whiten, files.enter_context(raster)) for raster in opened]
        stacks, of_stacks = find_stacks(rasters, stack)
        speckle, of_speckle = survey_together(rasters, stacks, looks)
        raster, valid_fraction = rasters[0], rasters[0].valid_fraction()
    warnings += [*of_stacks, *of_speckle]
    for warning in warnings:
        _log.warning(warning)
    return Result(
        domain=raster.domain,
        domain_basis=raster.domain_basis,
        **speckle_summary(speckle),
        repeats=dict(zip(("rows", "cols"), raster.repeat_factors, strict=True)),
        valid_fraction=valid_fraction,
        shape=raster.shape,
        band=raster.band_name,
        whitened=bool(whiten),
        warnings=warnings,
    )
