"""Open a file or an array, telling the format from its first bytes."""

import os
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias
from zipfile import BadZipFile, is_zipfile

import numpy as np
from numpy.typing import NDArray

from autotune.core.addresses import Address, addressed
from autotune.errors import InputError
from autotune.io.bands import Source
from autotune.io.metadata.acquisition import with_acquisitions
from autotune.io.reading.archives import Archive, split_zip
from autotune.io.reading.array_files import open_array, open_hdf5, open_matlab_5, open_npy
from autotune.io.reading.cubes import (
    CUBE_SUFFIXES,
    as_dataset,
    is_xarray,
    is_zarr,
    open_cube,
    open_xarray,
)

if TYPE_CHECKING:
    from autotune.io.products.folders import Contents

ImageLike: TypeAlias = str | PathLike[str] | NDArray[Any] | Mapping[str, Any]

_DAMAGE = (ValueError, TypeError, IndexError, KeyError, EOFError, zlib.error, BadZipFile)
_RAW_SUFFIXES = (".img", ".dat", ".bin", ".raw", ".bsq", ".bil", ".bip", ".slc", "")


def open_source(image: ImageLike) -> Source:
    if isinstance(address := addressed(image), Address):
        return with_acquisitions(_open_address(address))
    if isinstance(image, str | PathLike):
        return with_acquisitions(_open_path(image))
    if isinstance(image, Mapping) and not is_xarray(image):
        image = as_dataset(image)
    source = open_xarray(image) if is_xarray(image) else open_array(image)
    return with_acquisitions(source)


def _open_address(address: Address) -> Source:
    from autotune.io.remote.opening import open_remote

    try:
        return open_remote(address)
    except (InputError, ConnectionError):
        raise
    except (OSError, *_DAMAGE) as error:
        raise InputError(f"cannot read {address}, which may be damaged: {error}.") from None


def _open_path(image: str | PathLike[str]) -> Source:
    from autotune.io.reading.offline import (
        check_is_local,  # arrays need not wait for GDAL to load
    )

    check_is_local(os.fspath(image))
    path = Path(re.sub(r"^/vsizip/", "", os.fspath(image)))
    try:
        return _open_file(path)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"cannot read {path}: there is no such file.") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}.") from None
    except _DAMAGE as error:
        raise InputError(f"cannot read {path}, which may be damaged: {error}.") from None


def folder_contents(image: str | PathLike[str]) -> "Contents | None":
    """What a folder, zip or bucket holds, if it is one that has images and is no single product."""
    from autotune.io.products.folders import Contents, contents_of, product_in
    from autotune.io.products.polsarpro import lone_matrix

    if isinstance(image, Address):
        from autotune.io.remote.opening import images_under

        return Contents(images, []) if (images := images_under(image)) else None
    path = Path(image)
    if not (path.is_dir() or (path.suffix.lower() == ".zip" and is_zipfile(path))) or is_zarr(path):
        return None
    archive = Archive(path)
    if path.suffix.upper() == ".SAFE" or product_in(archive) or lone_matrix(archive):
        return None
    contents = contents_of(archive)
    return contents if contents.images else None


def _open_member(archive: Archive, member: str) -> Source:
    from autotune.io.products.dimap import open_dimap
    from autotune.io.products.polsarpro import matrix_folders, open_matrix
    from autotune.io.products.safe import MANIFEST, open_safe
    from autotune.io.reading.gdal_files import open_member

    path = archive.path / member
    if archive.has(f"{member}/{MANIFEST}"):
        member += f"/{MANIFEST}"
    if not archive.has(member):
        if member in matrix_folders(archive.members):
            return open_matrix(archive, member)
        raise InputError(f"cannot read {path}: there is no such file.")
    if member.lower().endswith(MANIFEST):
        return open_safe(archive, member)
    if path.suffix.lower() == ".dim":
        return open_dimap(archive, member)
    if path.suffix.lower() == ".npy":
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
        return replace(open_array(array), name=str(path), files=[str(archive.path)])
    if path.suffix.lower() in (".h5", ".hdf5", ".nc"):
        content = archive.open(member).__enter__()
        cube = open_cube(path, content) if path.suffix.lower() == ".nc" else None
        source = cube or open_hdf5(path, content=content)
        return replace(source, files=[str(archive.path)])
    return open_member(archive, member)


def _open_archive(archive: Archive) -> Source:
    from autotune.io.products.folders import contents_of, product_in
    from autotune.io.products.polsarpro import lone_matrix, open_matrix
    from autotune.io.reading.gdal_files import open_with_gdal

    if product := product_in(archive):
        return _open_member(archive, product)
    if folder := lone_matrix(archive):
        return open_matrix(archive, folder)
    if archive.path.name.upper().endswith(".SAFE"):
        raise InputError(f"{archive.path} lacks its part manifest.safe. Fetch the product again.")
    images = contents_of(archive).images
    if len(images) == 1:
        return _open_file(images[0])
    kind = "zip" if archive.is_zip else "folder"
    if images:
        raise InputError(
            f"{archive.path} is a {kind} of {len(images)} images. Name one, such as {images[0]}."
        )
    with suppress(InputError):
        return open_with_gdal(archive.path)
    raise InputError(
        f"{archive.path} is a {kind} with no image or product that is known. Name an image file "
        "in it."
    )


def _open_file(path: Path) -> Source:
    from autotune.io.reading.gdal_files import open_with_gdal

    if zipped := split_zip(path):
        return _open_member(*zipped) if zipped[1] else _open_archive(zipped[0])
    if path.is_dir():
        return (open_cube(path) if is_zarr(path) else None) or _open_archive(Archive(path))
    if path.suffix.lower() == ".dim" or path.name.lower() == "manifest.safe":
        return _open_member(Archive(path.parent), path.name)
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
    if (
        suffix in CUBE_SUFFIXES
        and start.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02"))
        and (cube := open_cube(path))
    ):
        return cube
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
