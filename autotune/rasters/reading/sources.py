"""Open a file or an array, telling the format from its first bytes."""

import os
import zlib
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.rasters.meaning.bands import Source
from autotune.rasters.reading.array_files import open_array, open_hdf5, open_matlab_5, open_npy

ImageLike: TypeAlias = str | PathLike[str] | NDArray[Any]

_RAW_SUFFIXES = (".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip", ".slc", "")


def open_source(image: ImageLike) -> Source:
    if not isinstance(image, str | PathLike):
        return open_array(image)
    from autotune.rasters.reading.offline import (
        check_is_local,  # arrays need not wait for GDAL to load
    )

    check_is_local(os.fspath(image))
    path = Path(image)
    try:
        return _open_file(path)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, TypeError, IndexError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}, which may be damaged: {error}.") from None


def _open_file(path: Path) -> Source:
    from autotune.rasters.reading.gdal_files import open_with_gdal

    if path.is_dir():
        try:
            return open_with_gdal(path)
        except InputError:
            raise InputError(f"{path} is a folder. Name an image file in it.") from None
    if not path.stat().st_size:
        raise InputError(f"cannot read {path}: the file is empty.")
    with path.open("rb") as file:
        start = file.read(16)
    suffix = path.suffix.lower()
    if start.startswith(b"\x93NUMPY"):
        return open_npy(path)
    if start.startswith(b"MATLAB 7.3"):
        return open_hdf5(path, matlab=True)
    if start.startswith(b"MATLAB"):
        return open_matlab_5(path)
    if start.startswith(b"\x89HDF") and suffix not in (".nc", ".nc4"):
        return open_hdf5(path, matlab=suffix == ".mat")
    if suffix == ".mat":
        return _open_unlabelled_matlab(path)
    if suffix in (".npy", ".npz", ".pkl", ".pickle"):
        raise InputError(
            f"{path} is not a .npy array; archives and pickles are never loaded. "
            "Save one array with numpy.save."
        )
    try:
        return open_with_gdal(_data_beside(path) if suffix == ".hdr" else path)
    except InputError:
        description = path.with_name(f"{path.name}.vrt")
        if suffix in _RAW_SUFFIXES and description.is_file():
            return open_with_gdal(description)
        raise


def _open_unlabelled_matlab(path: Path) -> Source:
    import h5py

    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is not a MATLAB v5 or v7.3 file. Save it again with -v7.3.")
    return open_hdf5(path, matlab=True)


def _data_beside(header: Path) -> Path:
    """The data file of an ENVI header, which is the one that GDAL wants."""
    suffixes = [spelled for suffix in _RAW_SUFFIXES for spelled in (suffix, suffix.upper())]
    return next(filter(Path.is_file, map(header.with_suffix, suffixes)), header)
