"""Name the file that each input is written to."""

import os
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.errors import InputError
from autotune.rasters.reading.cubes import CUBE_SUFFIXES
from autotune.rasters.reading.offline import check_is_local

_TIFF = (".tif", ".tiff")
_SUFFIXES_KEPT = (*_TIFF, ".npy", *CUBE_SUFFIXES)


def output_paths(
    parts: Sequence[tuple[Any, str]],
    output: str | PathLike[str],
    *,
    is_folder: bool = False,
    cog: bool = False,
) -> list[Path]:
    """`parts` are images, each with a word for its name if it gives several outputs.

    `output` is a folder if there are several, if it is one, or if it ends in a slash.
    """
    check_is_local(os.fspath(output))
    folder = Path(output)
    if len(parts) == 1 and not (
        is_folder
        or (folder.is_dir() and folder.suffix.lower() != ".zarr")
        or os.fspath(output).endswith(("/", os.sep))
    ):
        if cog and folder.suffix.lower() not in _TIFF:
            raise InputError(f"--cog writes a GeoTIFF, and {folder} is not named as one. Use .tif.")
        return [folder]
    if folder.is_file() or (folder.suffix.lower() in _SUFFIXES_KEPT and not folder.is_dir()):
        raise InputError(f"several images go to a folder, and {folder} names a file.")
    if not all(isinstance(image, str | PathLike) for image, _ in parts):
        raise InputError(f"an array has no name to take into the folder {folder}. Name a file.")
    names = [
        _name_for(Path(image), word, _TIFF if cog else _SUFFIXES_KEPT) for image, word in parts
    ]
    if len({name.casefold() for name in names}) < len(names):
        # As with a folder for each date. The output then has those folders too.
        parents = [Path(image).absolute().parent for image, _ in parts]
        top = os.path.commonpath(parents)
        names = [str(p.relative_to(top) / name) for p, name in zip(parents, names, strict=True)]
    taken: dict[str, Any] = {}
    paths = []
    for (image, _), name in zip(parts, names, strict=True):
        if name.casefold() in taken:
            raise InputError(
                f"{taken[name.casefold()]} and {image} would both be written to {folder / name}. "
                "Filter them into different folders."
            )
        taken[name.casefold()] = image
        paths.append(folder / name)
    return paths


def _name_for(path: Path, word: str, kept: Sequence[str]) -> str:
    if word:
        return f"{path.stem}_{word}.tif"
    return path.name if path.suffix.lower() in kept else f"{path.stem}.tif"
