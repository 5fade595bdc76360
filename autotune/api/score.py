"""Score filtered images, from any tool, against the noisy image that they came from."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.core.options import option
from autotune.core.result import Result
from autotune.engine.files.maps import write_change_map, write_edge_map
from autotune.engine.scoring import rank_filtered
from autotune.errors import InputError
from autotune.indices.m_calibrated import calibrated_floor
from autotune.indices.structural_change import StructuralChange
from autotune.io.reading.sources import ImageLike
from autotune.io.writing.write import check_output
from autotune.scene.collection import describe
from autotune.scene.open import open_beside
from autotune.scene.options import ReadOptions
from autotune.scene.raster import Raster, log_domains
from autotune.scene.scored_pixels import checked_roi


def score(
    noisy: ImageLike,
    filtered: ImageLike | Sequence[ImageLike],
    *,
    reference: ImageLike | None = None,
    roi: str | Sequence[int] | None = None,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    whiten: bool = False,
    additive: bool = False,
    edge_map: str | PathLike[str] | None = None,
    change_map: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[..., None] | None = None,
) -> Result:
    """Compute every quality index of one or more filtered images, and rank them.

    All images are scored on the same pixels: those that are valid in every one of them. A scene
    of over five million pixels is scored on a fixed sample of windows.

    Parameters
    ----------
    noisy : array or path
        The image before filtering.
    filtered : array or path, or a list of them
        Its filtered versions, on the same grid and in the same domain (intensity, beside a
        complex image).
    reference : array or path, optional
        A clean image. It adds the indices that need the truth, and the ranking is then by
        ``error_db`` in place of ``m_calibrated``.
    roi : (row, col, height, width), optional
        Flat ground, for the ENL and alpha-beta. It is found when not given.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        Found from a file when not given. A real array is taken as intensity.
    looks : float, optional
        The noisy image's equivalent number of looks. Estimated when not given.
    band : int or str, optional
        The band, by number (from 1) or name.
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
    nodata : float, optional
        The value that marks no data. A filtered or reference file's own tag comes first.
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    whiten : bool
        Decorrelate a complex `noisy` first, as it was for the filter.
    additive : bool
        Also test noisy less filtered, in the files' own values, as additive Gaussian noise.
        Without a reference, the ranking is then by ``m_additive``.
    edge_map : path, optional
        Where to write the edges left in the best image's ratio image, as 1 on 0.
    change_map : path, optional
        Where to write the best image's structural change, in dB.
    overwrite : bool
        Replace a map that exists.
    progress : callable, optional
        Called with the images done and their total.

    Returns
    -------
    Result
        The best image's indices, with None for any that cannot be computed and the cause under
        ``reasons``. ``ranking`` holds the same keys for every image, best first. A polarimetric
        ``matrix`` is scored on its projections, and also has ``matrix_m``, ``matrix_alpha_beta``
        and ``matrix_imbalance``, which are this project's extension.
    """
    sources: list[Any] = list(filtered) if isinstance(filtered, list | tuple) else [filtered]
    if not sources:
        raise InputError("there is no filtered image to score. Give at least one.")
    with ExitStack() as files:
        options = ReadOptions(
            domain=domain,
            looks=looks,
            band=band,
            matrix=matrix,
            nodata=nodata,
            noise_floor=noise_floor,
            whiten=whiten,
            assumes_intensity=True,
        )
        collection = files.enter_context(describe([noisy], options))
        layer = collection.only_layer()
        before = collection.reader.raster(layer)
        log_domains([before])
        before.name = before.name if _is_path(noisy) else "noisy"

        def beside(source: ImageLike, role: str) -> Raster:
            raster = files.enter_context(open_beside(source, before, band=band))
            if nodata is not None and raster.band.nodata is None:
                raster = files.enter_context(open_beside(source, before, band=band, nodata=nodata))
            raster.name = raster.name if _is_path(source) else role
            return raster

        afters = [
            beside(source, f"filtered[{at}]" if len(sources) > 1 else "filtered")
            for at, source in enumerate(sources)
        ]
        clean = None if reference is None else beside(reference, "reference")
        _check_maps([edge_map, change_map], [before, *afters, *filter(None, [clean])], overwrite)
        if layer.matrix and (additive or edge_map or change_map):
            raise InputError(
                f"{before.name} is a polarimetric matrix, and {option('additive', True)} and the "
                f"maps are for one intensity. Leave them out, or give {option('band')}."
            )
        ranking = rank_filtered(
            collection,
            afters,
            clean,
            roi=None if roi is None else checked_roi(roi, before),
            additive=additive,
            progress=progress,
        )
        best, pixels, model = ranking.best, ranking.pixels, ranking.model
        if edge_map is not None:
            write_edge_map(Path(edge_map), before, best, model, overwrite=overwrite)
        if change_map is not None:
            change = StructuralChange(pixels.read(before), pixels.read(best), model)
            write_change_map(Path(change_map), before, best, change, overwrite=overwrite)
    return Result(
        ranking.entries[0],
        m_calibrated_floor=calibrated_floor(model),
        ranked_by=ranking.ranked_by,
        ranking=ranking.entries,
        domain=before.domain,
        matrix=layer.matrix and layer.matrix.kind,
        looks=model.looks,
        noise_floor_db=before.floor and before.floor.typical_db,
        pixels=pixels.count,
        sampled=pixels.sampled,
        whitened=bool(whiten),
        edge_map=edge_map,
        change_map=change_map,
        warnings=ranking.warnings,
    )


def _is_path(source: ImageLike) -> bool:
    return isinstance(source, str | PathLike)


def _check_maps(
    maps: list[str | PathLike[str] | None], rasters: list[Raster], overwrite: bool
) -> None:
    wanted = [path for path in maps if path is not None]
    if len({Path(path).resolve() for path in wanted}) < len(wanted):
        raise InputError(f"both maps would be written to {wanted[0]}. Give each its own file.")
    inputs = [file for raster in rasters for file in raster.source.files]
    for path in wanted:
        check_output(path, inputs, overwrite=overwrite)
