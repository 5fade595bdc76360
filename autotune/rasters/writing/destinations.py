"""Pair each input with the file that it is written to."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.errors import InputError
from autotune.rasters.open import BandOf
from autotune.rasters.reading.cubes import CUBE_SUFFIXES
from autotune.rasters.reading.offline import check_is_local

_SUFFIXES_KEPT = (".tif", ".tiff", ".npy", *CUBE_SUFFIXES)


def output_paths(sources: list[Any], output: str | PathLike[str]) -> list[tuple[Any, Path]]:
    """`output` is a folder if there are several images, if it is one, or if it ends in a slash."""
    if not sources:
        raise InputError("no image was given.")
    check_is_local(os.fspath(output))
    folder = Path(output)
    if len(sources) == 1 and not (
        (folder.is_dir() and folder.suffix.lower() != ".zarr")
        or os.fspath(output).endswith(("/", os.sep))
    ):
        return [(sources[0], folder)]
    if folder.is_file() or (folder.suffix.lower() in _SUFFIXES_KEPT and not folder.is_dir()):
        raise InputError(f"several images go to a folder, and {folder} names a file.")
    if not all(isinstance(source, str | PathLike | BandOf) for source in sources):
        raise InputError(f"an array has no name to take into the folder {folder}. Name a file.")
    taken: dict[str, Any] = {}
    jobs = []
    for source in sources:
        name = _name_for(source)
        if name.casefold() in taken:
            raise InputError(
                f"{taken[name.casefold()]} and {source} would both be written to {folder / name}. "
                "Filter them into different folders."
            )
        taken[name.casefold()] = source
        jobs.append((source, folder / name))
    return jobs


def _name_for(source: Any) -> str:
    path = Path(getattr(source, "image", source))
    if isinstance(source, BandOf) and source.label:
        return f"{path.stem}_{source.label}.tif"
    return path.name if path.suffix.lower() in _SUFFIXES_KEPT else f"{path.stem}.tif"
