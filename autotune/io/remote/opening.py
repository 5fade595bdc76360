"""Open a remote GeoTIFF, Zarr, netCDF-4 or HDF5: the formats that name no other file to fetch."""

import contextvars
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

import rasterio
from numpy.typing import NDArray

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.bands import Reader, Source
from autotune.io.products.folders import polarisation_of_member
from autotune.io.reading.array_files import open_hdf5
from autotune.io.reading.cubes import CUBE_SUFFIXES, open_cube, open_zarr
from autotune.io.reading.gdal_files import open_through
from autotune.io.remote.buckets import names_in
from autotune.io.remote.files import RemoteFile, RemoteObject

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_LISTED = (".tif", ".tiff", ".h5", *CUBE_SUFFIXES)


def open_remote(address: Address) -> Source:
    name, suffix = str(address), PurePosixPath(address).suffix.lower()
    if suffix == ".zarr":
        return replace(_open_zarr(address), name=name, files=[name])
    if (remote := RemoteObject(address)).start.startswith(_TIFF):
        source = _open_tiff(remote)
    elif remote.start.startswith(b"\x89HDF"):
        file: Any = RemoteFile(remote.read, remote.size)
        cube = open_cube(Path(name), file) if suffix in CUBE_SUFFIXES else None
        source = cube or open_hdf5(Path(name), content=file)
    else:
        raise InputError(
            f"{name} is not a GeoTIFF, Zarr, netCDF-4 or HDF5, and only those are read in place. "
            "Work on a local copy."
        )
    return replace(
        source, name=name, files=[name], version=remote.version, revision=remote.revision
    )


def images_under(address: Address) -> list[Address] | None:
    """Those of a bucket's prefix, if the address is one: chosen as in a folder."""
    if address.is_web or not str(address).endswith("/") or str(address).endswith(".zarr/"):
        return None
    rasters = [name for name in names_in(address) if PurePosixPath(name).suffix.lower() in _LISTED]
    if not rasters:
        raise InputError(f"{address} holds no GeoTIFF, Zarr, netCDF or HDF5. Name an image.")
    named = [name for name in rasters if polarisation_of_member(name, rasters)]
    return [address / name for name in named or rasters]


def _open_zarr(address: Address) -> Source:
    from autotune.io.remote.zarr_store import RemoteStore

    store = RemoteStore(address)
    source = open_zarr(store, str(address), store.zarr_format, consolidated=address.is_web)
    if source is None:
        raise InputError(f"{address} holds no image.")
    return replace(source, version=store.version, revision=store.revision)


def _open_tiff(remote: RemoteObject) -> Source:
    """GDAL takes a failed read for the file's end, and may go on. So the first fault is kept."""
    faults: list[BaseException] = []

    def read_quietly(start: int, stop: int) -> bytes:
        try:
            return b"" if faults else remote.read(start, stop)
        except BaseException as fault:
            faults.append(fault)
            return b""

    def opener(path: str, mode: str = "rb") -> RemoteFile:
        if path != "scene.tif":
            raise FileNotFoundError(path)
        return RemoteFile(read_quietly, remote.size)

    @contextmanager
    def raising_faults() -> Iterator[None]:
        try:
            yield
        finally:
            if faults:
                raise faults[0] from None

    def checked(read: Reader, rows: slice, cols: slice) -> NDArray[Any]:
        with raising_faults():
            return context.copy().run(read, rows, cols)

    def close(dataset: Any) -> None:
        context.copy().run(dataset.close)

    # rasterio keeps an opener in a context variable, and any thread may read or close the file.
    context = contextvars.copy_context()
    with raising_faults():
        dataset = partial(rasterio.open, "scene.tif", driver="GTiff", opener=opener)
        source = context.run(open_through, str(remote.address), dataset, close)
    return replace(source, bands=[replace(b, read=partial(checked, b.read)) for b in source.bands])
