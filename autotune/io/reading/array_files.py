"""Plain arrays: in memory, or in .npy, MATLAB and HDF5 files."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import MAX_BANDS, Band, Entry, Header, Source, check_can_be_held
from autotune.io.metadata.conventions import band_fields, stored_type, text
from autotune.io.products.nisar import as_nisar
from autotune.io.reading.dimensions import axis_of

_Index = tuple[int | slice, ...]
_COMPLEX_FIELDS = (("r", "i"), ("real", "imag"), ("re", "im"))
_MATLAB_NUMBERS = {"double", "single"} | {f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)}


def open_array(array: Any) -> Source:
    if isinstance(array, list | tuple) and any(hasattr(layer, "shape") for layer in array):
        array = _stacked(array)
    if hasattr(array, "dask"):
        return _open_dask_array(array)
    try:
        values = array if np.ma.isMaskedArray(array) else np.asarray(array)
    except ValueError as error:
        raise InputError(f"an image must be a path or an array of numbers: {error}") from None
    _check_is_image("the array", values.shape, values.dtype)
    return Source("the array", _bands(values.__getitem__, values.shape, values.dtype))


def _stacked(layers: Sequence[Any]) -> Any:
    """`numpy.asarray` would drop their masks and attributes, and compute those that are lazy."""
    if any(hasattr(layer, "attrs") for layer in layers):
        raise InputError("give DataArrays as one Dataset, or join them with xarray.concat.")
    if len(shapes := {getattr(layer, "shape", None) for layer in layers}) > 1:
        raise InputError(f"the layers of an image must be arrays of one shape, got {shapes}.")
    is_lazy = any(hasattr(layer, "dask") for layer in layers)
    return (
        np.ma.stack(layers)
        if any(map(np.ma.isMaskedArray, layers)) and not is_lazy
        else np.stack(layers)
    )


def _open_dask_array(array: Any) -> Source:
    import dask.array

    if np.isnan(array.shape).any():
        raise InputError("the Dask array's size is unknown. Call .compute_chunk_sizes() on it.")
    _check_is_image("the array", array.shape, array.dtype)
    if np.ma.isMaskedArray(dask.array.utils.meta_from_array(array)):
        array = dask.array.ma.filled(array.astype(np.result_type(array, np.float32)), np.nan)
    bands = _bands(lambda index: np.asarray(array[index]), array.shape, array.dtype, lazy=array)
    return Source("the array", bands)


def open_npy(path: Path) -> Source:
    with path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        read_header = (
            np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        )
        shape, fortran, dtype = read_header(file)
        start = file.tell()
    if dtype.hasobject:
        raise InputError(
            f"{path} holds pickled Python objects, which are never loaded. Save plain numbers."
        )
    _check_is_image(str(path), shape, dtype)
    if path.stat().st_size < start + math.prod(shape) * dtype.itemsize:
        raise InputError(
            f"{path} is truncated: its header claims {_size(shape)} pixels of {dtype}, "
            f"and it has {path.stat().st_size:,} bytes."
        )

    def take(index: _Index) -> NDArray[Any]:
        # Mapped anew at each read, so that the pages of a whole scene never add up in memory.
        return np.array(np.memmap(path, dtype, "r", start, shape, "F" if fortran else "C")[index])

    return Source(str(path), _bands(take, shape, dtype), [str(path)])


def open_matlab_5(path: Path) -> Source:
    from scipy import io

    @cache
    def load(name: str) -> NDArray[Any]:
        return io.loadmat(path, variable_names=[name])[name]

    try:
        variables = io.whosmat(path)
    except io.matlab.MatReadError as error:
        raise InputError(f"cannot read {path}: {error}.") from None
    bands = []
    for name, shape, kind in variables:
        if kind in _MATLAB_NUMBERS and _is_image_shape(shape):
            check_can_be_held(str(path), math.prod(shape), f"the MATLAB v5 variable {name!r}")
            # Only the variable itself tells whether it is complex.
            bands += _bands(load(name).__getitem__, shape, load(name).dtype, name)
    return _source(path, bands)


def open_hdf5(path: Path, *, matlab: bool = False, content: IO[bytes] | None = None) -> Source:
    import h5py

    bands: list[Band] = []

    def take(dataset: Any, dtype: np.dtype[Any], index: _Index) -> NDArray[Any]:
        try:
            # MATLAB stores its axes in the opposite order.
            values = dataset[index[::-1]].T if matlab else dataset[index]
            return values.astype(dtype, copy=False)
        except ConnectionError:
            raise
        except OSError as error:
            raise InputError(f"cannot read {path}, which may be damaged: {error}.") from None

    def collect(name: str, item: Any) -> None:
        if not isinstance(item, h5py.Dataset) or not _is_image_shape(item.shape or ()):
            return
        if not _holds_numbers(item.dtype) or name.startswith("#refs#"):
            return
        if matlab and text(item.attrs.get("MATLAB_class", "double")) not in _MATLAB_NUMBERS:
            return
        check_can_be_held(str(path), math.prod(item.chunks or ()), f"a chunk of {name!r}")
        shape = item.shape[::-1] if matlab else item.shape
        dtype = stored_type(item)
        layers = _bands(partial(take, item, dtype), shape, dtype, name, **_fields(item))
        header = None if matlab else _header(item, layers[0].shape, beside(item.parent.name))
        bands.extend(replace(layer, header=header) for layer in layers)

    @cache
    def beside(group: str) -> dict[str, Any]:
        members = {name: file[group].get(name) for name in file[group]}
        return {name: item for name, item in members.items() if isinstance(item, h5py.Dataset)}

    try:
        file = h5py.File(content, "r") if content else h5py.File(path, "r", locking=False)
    except OSError:  # a file that this process has open already must be locked in the same way
        file = h5py.File(content or path, "r")
    try:
        file.visititems(collect)
        return _source(path, as_nisar(file, str(path), bands), file.close)
    except BaseException:
        file.close()
        raise


def _source(path: Path, bands: list[Band], close: Callable[[], None] = lambda: None) -> Source:
    if not bands:
        raise InputError(f"{path} holds no image: no 2-D or 3-D array of numbers was found in it.")
    return Source(str(path), bands, [str(path)], close)


def _bands(
    take: Callable[[_Index], NDArray[Any]],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    label: str = "",
    lazy: Any = None,
    **tags: Any,
) -> list[Band]:
    """The layers of an array. In three dimensions they lie along the shorter of the outer axes.

    In four, the last two are those of a matrix.
    """

    def band(before: _Index, after: _Index, size: tuple[int, ...], label: str) -> Band:
        def read(rows: slice, cols: slice) -> NDArray[Any]:
            return _joined(take((*before, rows, cols, *after)))

        plane = None if lazy is None else lazy[*before, :, :, *after]
        kind = _joined(np.empty(0, dtype)).dtype
        return Band(read, (size[0], size[1]), kind, label, dask_array=plane, **tags)

    if len(shape) == 2:
        return [band((), (), shape, label)]
    if len(shape) == 4:
        return [
            replace(
                band((), (i, j), shape, f"{label}[{i + 1},{j + 1}]"),
                entry=Entry(label, str(i + 1), str(j + 1), is_named=False),
            )
            for i, j in np.ndindex(shape[2:])
        ]
    count = min(shape[0], shape[2])
    labels = [f"{label}[{at + 1}]" if label and count > 1 else label for at in range(count)]
    if shape[0] == count:
        return [band((at,), (), shape[1:], labels[at]) for at in range(count)]
    return [band((), (at,), shape[:2], labels[at]) for at in range(count)]


def _joined(values: NDArray[Any]) -> NDArray[Any]:
    """Pairs of real and imaginary parts as complex numbers."""
    if values.dtype.names is None:
        return values
    joined = np.empty(values.shape, np.complex64)
    joined.real, joined.imag = (values[part] for part in values.dtype.names)
    return joined


def _fields(dataset: Any) -> dict[str, Any]:
    has_fill = dataset.dtype.kind in "iuf" and dataset.id.get_create_plist().fill_value_defined()
    encoding = {"dtype": dataset.dtype, "fill_value": dataset.fillvalue if has_fill else 0}
    netcdf = "_NCProperties" in dataset.file.attrs
    return band_fields(dataset.attrs, dataset.dtype, encoding, netcdf=netcdf)


def _header(dataset: Any, shape: tuple[int, int], beside: dict[str, Any]) -> Header | None:
    """By CF's conventions, with the coordinates that lie in the dataset's own group."""
    from autotune.io.reading.map_grid import header_of

    axes = {(axis_of(name, v), v.shape): name for name, v in beside.items() if v.ndim == 1}
    rows, cols = axes.get(("y", shape[:1]), ""), axes.get(("x", shape[1:]), "")
    if cols and beside[cols] in dataset.dims[dataset.ndim - 2].values():
        return Header(has_unread_place=True)  # its rows run along x
    header = header_of(dataset.attrs, beside, rows, cols)
    return header if header.crs or header.has_unread_place else None


def _holds_numbers(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc" or dtype.names in _COMPLEX_FIELDS


def _is_image_shape(shape: tuple[int, ...]) -> bool:
    layers = min(shape[0], shape[2]) if len(shape) == 3 else 1
    return len(shape) in (2, 3) and min(shape) > 0 and layers <= MAX_BANDS


def _is_matrix_shape(shape: tuple[int, ...]) -> bool:
    return len(shape) == 4 and min(shape) > 0 and shape[2] == shape[3] and 2 <= shape[2] <= 4


def _check_is_image(name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if not _holds_numbers(dtype):
        raise InputError(f"{name} holds {dtype} values; an image holds real or complex numbers.")
    if not (_is_image_shape(shape) or _is_matrix_shape(shape)):
        raise InputError(
            f"{name} has shape {shape}; an image has rows and columns, at least one of each, "
            f"and perhaps a first or last axis of up to {MAX_BANDS} bands. A polarimetric matrix "
            "has the shape (rows, cols, D, D), with D from 2 to 4."
        )


def _size(shape: tuple[int, ...]) -> str:
    return " x ".join(f"{side:,}" for side in shape)
