"""From what the user names, which may be a folder, a cube or a matrix, to single images."""

from collections.abc import Sequence
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.errors import InputError
from autotune.rasters.meaning.backscatter import backscatter_bands
from autotune.rasters.meaning.bands import Band, Source, check_complete
from autotune.rasters.meaning.names import is_diagonal
from autotune.rasters.open import BandOf, ImageLike, opening
from autotune.rasters.reading.products.folders import polarisation_of_member
from autotune.rasters.reading.sources import loose_files


def files_of(image: ImageLike, band: int | str | None) -> list[Path] | None:
    """The images in a folder or zip of plain rasters, of the polarisation `band` if that is one."""
    files = loose_files(Path(image)) if isinstance(image, str | PathLike) else None
    named = {polarisation_of_member(file.name) for file in files or ()} - {None}
    if files is None or band is None or not named:
        return files
    if chosen := [file for file in files if polarisation_of_member(file.name) == str(band).lower()]:
        return chosen
    raise InputError(
        f"{image} has no band {band!r}. Give --band {' or '.join(sorted(map(str, named)))}."
    )


def outputs_worth(
    image: Any, domain: str | None, band: int | str | None
) -> list[ImageLike | BandOf]:
    """What `apply` writes a file for: each image, file of a folder, or swath of an SLC."""
    is_list = isinstance(image, list | tuple) and all(
        isinstance(each, str | PathLike) for each in image
    )
    found: list[ImageLike | BandOf] = []
    for each in image if is_list else [image]:
        if (files := files_of(each, band)) is not None:
            found += [
                BandOf(file, None) if polarisation_of_member(file.name) else file for file in files
            ]
        elif isinstance(each, str | PathLike) and Path(each).suffix.lower() in (".safe", ".zip"):
            with opening(each, domain) as source, closing(source):
                bands = source.image_bands() if band is None else source.matching(band)
                check_complete(bands)
                swaths = [
                    BandOf(each, source.number(b), b.label)
                    for b in bands
                    if b.file and b.dtype.kind == "c"
                ]
            found += swaths if len(swaths) > 1 else [each]
        else:
            found.append(each)
    return found


def single_images(
    images: Sequence[ImageLike], domain: str | None, band: int | str | None, nodata: float | None
) -> tuple[list[ImageLike | BandOf], list[str]]:
    """Each date of a folder or cube, each swath, or each intensity of a matrix; and warnings."""
    found: list[ImageLike | BandOf] = []
    warnings = []
    for image in images:
        if (files := files_of(image, band)) is not None:
            named = {polarisation_of_member(file.name) for file in files} - {None}
            if len(named) > 1:
                choices = " or ".join(sorted(map(str, named)))
                raise InputError(f"{image} holds several polarisations. Give --band {choices}.")
            found += [BandOf(file, None) if named else file for file in files]
            continue
        with opening(image, domain) as source, closing(source):
            bands = _together(source, band, nodata)
            found += [BandOf(image, source.number(each)) for each in bands] or [image]
            if bands and source.is_matrix and band is None:
                warnings.append(
                    f"{source.name} is a polarimetric matrix, so only its intensities are used: "
                    f"{source.listing(bands)}. `apply` takes them one at a time, with --band."
                )
    return found, warnings


def _together(source: Source, wanted: int | str | None, nodata: float | None) -> list[Band]:
    """Several bands that are one thing to a study; none where one must be chosen as usual."""
    bands = source.image_bands() if wanted is None else source.matching(wanted)
    if wanted is None and source.is_matrix:
        return [band for band in bands if is_diagonal(band.label)]
    if len(bands) < 2:
        return []
    if any(band.series for band in bands):
        speckled = backscatter_bands(source, nodata, among=bands)
        names = list(dict.fromkeys(band.series or band.label for band in speckled))
        if len(names) > 1:
            raise InputError(
                f"{source.name} holds several images. Give --band, by name: {', '.join(names)}."
            )
        return speckled
    is_swaths = wanted is not None and all(band.file or band.fault for band in bands)
    return bands if is_swaths else []
