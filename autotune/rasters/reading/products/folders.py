"""Folders and zips of plain rasters, as OPERA, HyP3 and PolSARpro deliver them."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import PurePosixPath

from autotune.rasters.meaning.bands import Source
from autotune.rasters.meaning.names import (
    is_diagonal,
    name_a_matrix,
    not_backscatter,
    polarisation_in,
)
from autotune.rasters.reading.archives import Archive
from autotune.rasters.reading.gdal_files import open_member

_RASTERS = (".tif", ".tiff", ".npy", ".img", ".bin", ".nitf", ".ntf", ".jp2", ".h5", ".nc")


def raster_members(archive: Archive) -> list[str]:
    return [name for name in archive.members if PurePosixPath(name).suffix.lower() in _RASTERS]


def image_members(archive: Archive) -> list[str]:
    """Those that name a polarisation, as a product's do; or else all that lie at the top."""
    rasters = raster_members(archive)
    named = [name for name in rasters if polarisation_of_member(name)]
    top = [name for name in rasters if archive.is_zip or "/" not in name]
    return named or top


def polarisation_of_member(name: str) -> str | None:
    stem = PurePosixPath(name).stem
    return None if not_backscatter(stem[-16:]) else polarisation_in(stem)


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
