"""A folder with a file for each term of a polarimetric matrix, as PolSARpro writes it."""

import re
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.textfiles import encoding_of
from autotune.errors import InputError
from autotune.io.bands import Band, Source
from autotune.io.metadata.names import is_diagonal, name_a_matrix
from autotune.io.reading.archives import Archive
from autotune.io.reading.gdal_files import open_member

CONFIG = "config.txt"
_TERM = re.compile(r"(?i)[ct][1-4]{2}[\w-]*\.(bin|img|tiff?)")


def matrix_folders(members: Iterable[str]) -> dict[str, list[str]]:
    """The files of each folder that holds a matrix. The top one is "."."""
    folders: dict[str, list[str]] = {}
    for path in map(PurePosixPath, members):
        if _TERM.fullmatch(path.name):
            folders.setdefault(str(path.parent), []).append(str(path))
    return {
        folder: names
        for folder, names in folders.items()
        if name_a_matrix([PurePosixPath(name).stem for name in names])
    }


def lone_matrix(archive: Archive) -> str | None:
    """The folder of the matrix that a folder or zip is, if it is one."""
    folders = matrix_folders(archive.members)
    if archive.is_zip and len(folders) == 1:
        return next(iter(folders))
    return "." if "." in folders else None


def open_matrix(archive: Archive, folder: str) -> Source:
    config = str(PurePosixPath(folder, CONFIG))
    with ExitStack() as opened:
        parts = {}
        for name in matrix_folders(archive.members)[folder]:
            parts[name] = _open_term(archive, name, config)
            opened.callback(parts[name].close)
        bands = []
        for name, part in parts.items():
            stem = PurePosixPath(name).stem
            domain = "intensity" if is_diagonal(stem) else None
            bands.append(replace(part.bands[0], label=stem, domain=domain))
        files = [file for part in parts.values() for file in part.files]
        source = Source(str(archive.path / folder), bands, files, opened.pop_all().close)
    return replace(source, bounded_cache=part.bounded_cache, product=(archive, next(iter(parts))))


def _open_term(archive: Archive, member: str, config: str) -> Source:
    """PolSARpro's own files may have no header: they are float32, of the size in config.txt."""
    path = PurePosixPath(member)
    headers = [f"{member}.hdr", str(path.with_suffix(".hdr"))]
    if path.suffix != ".bin" or any(map(archive.has, headers)):
        return open_member(archive, member, "GTiff", "ENVI")
    file = archive.path / member
    if archive.is_zip:
        raise InputError(f"{file} has no .hdr beside it, so it cannot be read in a zip. Unzip it.")
    stored = (archive.path / config).read_bytes() if archive.has(config) else b""
    text = stored.decode(encoding_of(stored), "replace")
    sides = [re.search(rf"(?i){side}\s+(\d{{1,9}})\s", f"{text}\n") for side in ("Nrow", "Ncol")]
    if not (sides[0] and sides[1]):
        raise InputError(
            f"{file} has no .hdr beside it, and no {CONFIG} gives its Nrow and Ncol. Add either."
        )
    shape = int(sides[0][1]), int(sides[1][1])
    if (size := file.stat().st_size) != 4 * shape[0] * shape[1] or not size:
        raise InputError(
            f"{file} has {size:,} bytes, which is not the {shape[0]} x {shape[1]} float32 pixels "
            f"that {CONFIG} gives. Export the matrix again."
        )

    def read(rows: slice, cols: slice) -> NDArray[Any]:
        return np.array(np.memmap(file, "<f4", "r", shape=shape)[rows, cols])

    return Source(str(file), [Band(read, shape, np.dtype("<f4"))], [str(file)])
