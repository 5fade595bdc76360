"""Describe an image and its speckle."""

from collections.abc import Sequence

from autotune.core.arguments import as_images
from autotune.core.notices import in_words, logged
from autotune.core.result import Result
from autotune.io.reading.sources import ImageLike
from autotune.scene.collection import describe
from autotune.scene.options import ReadOptions
from autotune.scene.survey import surveys_of

_MOST_IMAGES = 100


def inspect(
    image: ImageLike | Sequence[ImageLike],
    *,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    whiten: bool = False,
) -> Result:
    """Find an image's domain, looks and speckle correlation. Only windows of a large one are read.

    Parameters
    ----------
    image : array, dict of arrays, Dataset or path, or a list of them
        Several are of one sensor, and measured together. What is said of the file is of the first.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        Found from the tags and the values when not given; refused if they do not tell.
    looks : float, optional
        Equivalent number of looks, to check against those measured.
    band : int or str, optional
        Number, from 1, or name of one band. Default: each polarisation.
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
    nodata : float, optional
        The value that marks no data. Found from the file when not given.
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    stack : bool, optional
        Whether the images are co-registered dates of one place, which show the speckle best.
        Default: true for georeferenced files on one grid.
    whiten : bool
        Decorrelate a complex image first, to see what correlation is left.

    Returns
    -------
    Result
        ``domain`` and ``domain_basis`` (how it is known); ``looks`` (what filters are given) and
        ``looks_from`` ("stated", "dates", "product", "image" or "matrix"); ``measured_looks``,
        ``looks_interval``, ``sure``, and ``looks_spread`` (where sub-swaths differ; else None);
        ``correlation`` and ``correlation_interval`` (``rows`` and ``cols``: lag 1, of log
        intensity); ``repeats`` (how many times resampling repeated ``rows`` and ``cols``);
        ``unmodelled`` ("an 8-bit picture" or "already filtered", if it seems so; else None);
        ``noise_floor_db`` (the typical noise power that was subtracted, or None);
        ``flat_tiles`` (how many were measured); ``valid_fraction``, ``shape``, ``band``,
        ``matrix`` (such as "T3", or None),
        ``dates`` (of the images with data), ``stacks`` (the images that agree as dates),
        ``whitened`` and ``warnings``. Intervals are at 95 %. With several polarisations, these are
        the first one's, and ``bands`` has them for each; otherwise that is None.
    """
    options = ReadOptions(
        domain=domain,
        looks=looks,
        band=band,
        matrix=matrix,
        nodata=nodata,
        noise_floor=noise_floor,
        stack=stack,
        whiten=bool(whiten),
    )
    bands, notices = {}, []
    with describe(as_images(image), options) as collection:
        for survey in surveys_of(collection, most=_MOST_IMAGES):
            raster = collection.reader.raster(survey.layers[0])
            bands[survey.polarisation] = Result(
                domain=raster.domain,
                domain_basis=raster.settled.basis,
                **survey.summary(),
                repeats=dict(zip(("rows", "cols"), raster.repeat_factors, strict=True)),
                valid_fraction=raster.valid_fraction(),
                shape=raster.shape,
                band=survey.layers[0].band_name,
                matrix=raster.matrix and raster.matrix.kind,
                polarisation=survey.polarisation,
                dates=[layer.band.date or None for layer in survey.layers],
                stacks=[[layer.name for layer in dates] for dates in survey.stacks.values()],
                warnings=in_words(survey.notices),
            )
            notices += survey.notices
    first, *others = bands.values()
    return Result(first, bands=bands if others else None, warnings=logged(notices))
