"""What a folder or zip holds: products, plain rasters as OPERA and HyP3 give them, or matrices."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import is_zipfile

from autotune.io.metadata.names import (
    names_ancillary_file,
    not_backscatter,
    polarisation_in,
)
from autotune.io.products.polsarpro import matrix_folders
from autotune.io.reading.archives import Archive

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
    if matrices := {} if named or products else matrix_folders(archive.members):
        chosen = [name for name in chosen if str(PurePosixPath(name).parent) not in matrices]
        rasters = [name for name in rasters if str(PurePosixPath(name).parent) not in matrices]
    images = [archive.path / name for name in {*chosen, *products, *matrices}]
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
    manifests = [
        name for name in archive.members if name.lower().endswith(("manifest.safe", ".dim"))
    ]
    if len(manifests) != 1 or not (archive.is_zip or "/" not in manifests[0]):
        return None
    return manifests[0] if len(contents_of(archive).images) <= 1 else None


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
