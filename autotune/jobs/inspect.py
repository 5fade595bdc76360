"""Describe an image and its speckle."""

import logging

from autotune.rasters.open import ImageLike, open_raster
from autotune.rasters.survey import speckle_summary, survey
from autotune.result import Result

_log = logging.getLogger(__name__)


def inspect(
    image: ImageLike,
    *,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
) -> Result:
    """Find an image's domain, looks and speckle correlation. Only windows of a large one are read.

    Parameters
    ----------
    image : array or path
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        Found from the tags and the values when not given; refused if they do not tell.
    looks : float, optional
        Equivalent number of looks, to check against those measured.
    band : int or str, optional
        Number, from 1, or name of the band, where there are several.
    nodata : float, optional
        The value that marks no data. Found from the file when not given.

    Returns
    -------
    Result
        ``domain`` and ``domain_basis`` (how it is known); ``looks`` (as stated, else as measured),
        ``measured_looks`` and ``looks_interval``; ``correlation`` and ``correlation_interval``
        (``rows`` and ``cols``: lag 1, of log intensity); ``flat_tiles`` (how many were measured);
        ``valid_fraction``, ``shape``, ``band`` and ``warnings``. Intervals are at 95 %.
    """
    with open_raster(image, domain=domain, band=band, nodata=nodata) as raster:
        found = survey(raster, looks)
    for warning in found.warnings:
        _log.warning(warning)
    return Result(
        domain=raster.domain,
        domain_basis=raster.domain_basis,
        **speckle_summary(found.speckle),
        valid_fraction=found.valid_fraction,
        shape=raster.shape,
        band=raster.band_name,
        warnings=found.warnings,
    )
