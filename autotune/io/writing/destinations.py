"""Name the file that each input is written to."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.reading.cubes import CUBE_SUFFIXES
from autotune.io.reading.offline import check_is_local

_TIFF = (".tif", ".tiff")
_SUFFIXES_KEPT = (*_TIFF, ".npy", *CUBE_SUFFIXES)


@dataclass(frozen=True)
class Part:
    """An image, with a `word` for its name if it gives several outputs.

    A matrix has the `suffix` of a format that holds it alike, which is empty for a folder.
    """

    image: Any
    word: str = ""
    suffix: str | None = None


def output_paths(
    parts: Sequence[Part],
    output: str | PathLike[str],
    *,
    is_folder: bool = False,
    cog: bool = False,
) -> list[Path]:
    """`output` is a folder if there are several, if it is one, or if it ends in a slash.

    For a lone matrix that is a folder itself, `output` is the new one.
    """
    check_is_local(os.fspath(output))
    folder = Path(output)
    holds_outputs = (folder.is_dir() and folder.suffix.lower() != ".zarr") or os.fspath(
        output
    ).endswith(("/", os.sep))
    if len(parts) == 1 and not (is_folder or (holds_outputs and (cog or parts[0].suffix != ""))):
        if cog and folder.suffix.lower() not in _TIFF:
            raise InputError(
                f"{option('cog', True)} writes a GeoTIFF, and {folder} is not named as one. "
                "Use .tif."
            )
        return [folder]
    if folder.is_file() or (folder.suffix.lower() in _SUFFIXES_KEPT and not folder.is_dir()):
        raise InputError(f"several images go to a folder, and {folder} names a file.")
    if not all(isinstance(part.image, str | PathLike) for part in parts):
        raise InputError(f"an array has no name to take into the folder {folder}. Name a file.")
    names = [_name_for(part, cog=cog) for part in parts]
    if len({name.casefold() for name in names}) < len(names):
        # As with a folder for each date. The output then has those folders too.
        parents = [Path(part.image).absolute().parent for part in parts]
        top = os.path.commonpath(parents)
        names = [str(p.relative_to(top) / name) for p, name in zip(parents, names, strict=True)]
    taken: dict[str, Any] = {}
    paths = []
    for image, name in zip((part.image for part in parts), names, strict=True):
        if name.casefold() in taken:
            raise InputError(
                f"{taken[name.casefold()]} and {image} would both be written to {folder / name}. "
                "Filter them into different folders."
            )
        taken[name.casefold()] = image
        paths.append(folder / name)
    return paths


def _name_for(part: Part, *, cog: bool) -> str:
    path = Path(part.image)
    stem = path.resolve().name if part.suffix == "" and path.is_dir() else path.stem
    if part.word:
        return f"{stem}_{part.word}.tif"
    if part.suffix is not None and not cog:
        return stem + part.suffix
    return path.name if path.suffix.lower() in (_TIFF if cog else _SUFFIXES_KEPT) else f"{stem}.tif"
