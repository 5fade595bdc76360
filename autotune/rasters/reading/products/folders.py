"""What a folder or zip holds: products, plain rasters as OPERA and HyP3 give them, or a matrix."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import is_zipfile

from autotune.rasters.meaning.bands import Source
from autotune.rasters.meaning.names import (
    is_diagonal,
    name_a_matrix,
    names_ancillary_file,
    not_backscatter,
    polarisation_in,
)
from autotune.rasters.reading.archives import Archive
from autotune.rasters.reading.gdal_files import open_member

_RASTERS = (".tif", ".tiff", ".npy", ".img", ".bin", ".nitf", ".ntf", ".jp2", ".h5", ".nc")


@dataclass(frozen=True)
class Contents:
    """`images` can each be opened. The rasters and zips `passed_over` are not taken for images."""

    images: list[Any]
    passed_over: list[Path]


def contents_of(archive: Archive) -> Contents:
    """Its products, and the rasters that name a polarisation, or else all that lie at the top."""
    owners = {name: _product_of(name, archive) for name in archive.members}
    rasters = [name for name in raster_members(archive) if not owners[name]]
    named = [name for name in rasters if polarisation_of_member(name, rasters)]
    products = set(filter(None, owners.values()))
    top = [name for name in rasters if archive.is_zip or "/" not in name]
    chosen = named or [name for name in top if not (products and not_backscatter(name))]
    images = [archive.path / name for name in {*chosen, *products}]
    others = [archive.path / name for name in set(rasters) - set(chosen)]
    for path in (archive.path / name for name in owners if not owners[name]):
        if path.suffix.lower() == ".zip":
            # A download often lies beside what was unpacked from it.
            stems = {image.stem.removesuffix(".SAFE") for image in images}
            new = [one for one in _zipped(path) if one.stem.removesuffix(".SAFE") not in stems]
            images += new
            others += [] if new else [path]
    return Contents(sorted(images, key=Path.as_posix), sorted(others))


def _zipped(path: Path) -> list[Path]:
    """The product that a zip is, or else the images in it that name a polarisation."""
    if not is_zipfile(path):
        return []
    if product_in(archive := Archive(path)):
        return [path]
    return [image for image in contents_of(archive).images if polarisation_of_member(image.name)]


def product_in(archive: Archive) -> str | None:
    """The member that describes a product, if the folder or zip is that product and no more."""
    if archive.has("manifest.safe"):
        return "manifest.safe"
    found = [name for name in archive.members if name.lower().endswith(("manifest.safe", ".dim"))]
    if len(found) != 1 or not (archive.is_zip or "/" not in found[0]):
        return None
    return found[0] if len(contents_of(archive).images) <= 1 else None


def _product_of(name: str, archive: Archive) -> str | None:
    """The SAFE, Zarr or .dim that a member is a part of."""
    path = PurePosixPath(name)
    for folder in path.parents[:-1][::-1]:
        if folder.suffix.lower() in (".safe", ".zarr") or archive.has(f"{folder}/manifest.safe"):
            return str(folder)
        if folder.suffix == ".data" and archive.has(dim := str(folder.with_suffix(".dim"))):
            return dim
    return name if path.suffix.lower() == ".dim" else None


def raster_members(archive: Archive) -> list[str]:
    return [name for name in archive.members if PurePosixPath(name).suffix.lower() in _RASTERS]


def polarisation_of_member(name: str, beside: Iterable[str] = ()) -> str | None:
    stem, others = PurePosixPath(name).stem, (PurePosixPath(other).stem for other in beside)
    return None if names_ancillary_file(stem) else polarisation_in(stem, others)


def is_matrix(archive: Archive) -> bool:
    """Whether it has a file for each term of a polarimetric matrix."""
    return name_a_matrix(_terms(archive))


def _terms(archive: Archive) -> dict[str, str]:
    names = {
        PurePosixPath(n).stem: n for n in raster_members(archive) if archive.is_zip or "/" not in n
    }
    return {stem: name for stem, name in names.items() if stem[1:3].isdigit()}


def open_matrix(archive: Archive) -> Source:
    with ExitStack() as opened:
        parts = {}
        for stem, name in _terms(archive).items():
            parts[stem] = open_member(archive, name, "GTiff", "ENVI")
            opened.callback(parts[stem].close)
        bands = [
            replace(part.bands[0], label=stem, domain="intensity" if is_diagonal(stem) else None)
            for stem, part in parts.items()
        ]
        files = [file for part in parts.values() for file in part.files]
        return Source(str(archive.path), bands, files, opened.pop_all().close)
