"""Write a cube like its input: the same dates, coordinates, other variables and attributes."""

import json
import re
import threading
import warnings
from collections.abc import Callable, Iterable
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.io.metadata.conventions import plain
from autotune.io.metadata.names import real_part_of
from autotune.io.reading.cubes import Place
from autotune.io.writing.geotiff import BLOCK
from autotune.io.writing.hdf5_draft import Hdf5Draft
from autotune.io.writing.layout import Layout, is_stale
from autotune.io.writing.sink import Sink

_CF_ENCODING = (
    *("dtype", "scale_factor", "add_offset", "missing_value", "_Unsigned", "units", "calendar"),
    "grid_mapping",
)
_COMPRESSION = ("zlib", "complevel", "shuffle")
# Dask's settings belong to the whole process, and a worker writes cubes on several threads.
_beginning = threading.Lock()


def with_filtered(dataset: Any, filtered: Iterable[tuple[Place, Any]]) -> Any:
    """A copy of `dataset`, with new data for the whole variable of each place, in its `dims`.

    What described the old numbers is dropped. An intensity replaces both of its parts.
    """
    result = dataset.copy()
    for place, data in filtered:
        name, imaginary = (path.rpartition("/")[2] for path in (place.variable, place.imaginary))
        old = dataset.variables[name]
        stale = ("nodata", "nodatavals", *(("units", "unit", "long_name") if imaginary else ()))
        attributes = {k: v for k, v in old.attrs.items() if not (is_stale(str(k)) or k in stale)}
        encoding = {key: old.encoding[key] for key in {"grid_mapping"} & set(old.encoding)}
        result = result.drop_vars([name, imaginary] if imaginary else [], errors="ignore")
        result[output_name(dataset, place)] = (old.dims, data, attributes, encoding)
    return result


def output_name(dataset: Any, place: Place) -> str:
    """The variable's own name, but Intensity_VV for the parts i_VV and q_VV."""
    name = place.variable.rpartition("/")[2]
    if not place.imaginary:
        return name
    if place.imaginary == place.variable:
        raise InputError(
            f"{name} holds real and imaginary parts along one dimension, where their intensity "
            "has no place. Join them into complex numbers, or write a .tif file."
        )
    part = r"(?i)(?<![a-z])(i|re|real)(?![a-z])"
    name = re.sub(part, "Intensity", name) if real_part_of(name) else f"Intensity_{name}"
    return f"{name}_from_parts" if name in dataset.variables else name


class CubeSink(Sink):
    """xarray copies the cube with its filtered variables empty, and the tiles then fill them."""

    copies_input = True

    def __init__(self, path: Path, layout: Layout) -> None:
        self._step: Callable[[], Any] = nullcontext
        self.file, self._places = ExitStack(), [layer.place for layer in layout.layers]
        self._paths = [
            f"{_group(place)}/{output_name(layout.cube[_group(place)], place)}".lstrip("/")
            for place in self._places
        ]
        with self.file as closing_on_error, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="zarr|xarray")
            begin = self._begin_zarr if path.suffix.lower() == ".zarr" else self._begin_netcdf
            with _beginning:
                self._arrays = begin(path, layout)
            self.file = closing_on_error.pop_all()

    def put(self, layer: int, window: Window, tile: NDArray[np.floating]) -> None:
        place = self._places[layer]
        with self._step():
            array = self._arrays[self._paths[layer]]
            array[place.index(*window)] = np.asarray(place.stored(tile), array.dtype)
            del array  # which is when h5py writes it out

    def _begin_netcdf(self, path: Path, layout: Layout) -> Any:
        draft = self.file.enter_context(Hdf5Draft(path, "w+"))
        self._step = draft.step
        options = {"invalid_netcdf": True} if any(b.is_complex for b in layout.layers) else {}
        with draft.step() as may_stop, _on_this_thread(may_stop):
            for group in layout.cube:
                _emptied(layout, group, is_zarr=False).to_netcdf(
                    draft, "w" if group == "/" else "a", group=group, engine="h5netcdf", **options
                )
            return draft.open_hdf5("r+")

    def _begin_zarr(self, path: Path, layout: Layout) -> Any:
        import zarr

        from autotune.io.writing.zarr_draft import ZarrDraft

        draft, version = ZarrDraft(path), layout.cube["/"].encoding.get("zarr_format", 2)
        self.file.callback(draft.stop)
        with _on_this_thread():
            for group in layout.cube:
                _emptied(layout, group, is_zarr=True).to_zarr(
                    draft, mode="a", group=group[1:], zarr_format=version, consolidated=version == 2
                )
        return zarr.open_group(draft, mode="r+")


def _on_this_thread(before_each_task: Callable[[], None] = lambda: None) -> Any:
    import dask.local

    thread = threading.get_ident()

    def before(*task: object) -> None:
        if threading.get_ident() == thread:
            before_each_task()

    callbacks = [(None, None, before, None, None)]
    return dask.config.set(scheduler=partial(dask.local.get_sync, callbacks=callbacks))


def _group(place: Place) -> str:
    return "/" + place.variable.rpartition("/")[0]


def _emptied(layout: Layout, group: str, *, is_zarr: bool) -> Any:
    """A group of the input, ready to be written, with its filtered variables float32 and NaN."""
    import dask.array

    dataset = layout.cube[group].copy()
    for name, variable in dataset.variables.items():
        _make_writable(variable, is_zarr=is_zarr)
        if variable.ndim >= 2 and name not in dataset.indexes:
            sides = zip(variable.dims[::-1], [4096, 1024, *[1] * variable.ndim], strict=False)
            variable.data = variable.chunk(dict(sides)).data
    tags = layout.tags if group == "/" else {}
    dataset.attrs = {k: _attribute(v, is_zarr=is_zarr) for k, v in (dataset.attrs | tags).items()}
    layers = {band.place.variable: band for band in layout.layers if _group(band.place) == group}
    complex_ones = {band.place.variable for band in layout.layers if band.is_complex}
    for layer in layers.values():
        dtype = np.complex64 if layer.place.variable in complex_ones else np.float32
        sizes = dataset[layer.place.variable.rpartition("/")[2]].sizes
        chunks = [min(BLOCK, n) if dim in layer.place.axes else 1 for dim, n in sizes.items()]
        pieces = [8 * BLOCK if dim in layer.place.axes else 1 for dim in sizes]
        empty = dask.array.full(tuple(sizes.values()), np.nan, dtype=dtype, chunks=pieces)
        name = output_name(layout.cube[group], layer.place)
        dataset = with_filtered(dataset, [(layer.place, empty)])
        dataset[name].attrs |= {k: v for k, v in layer.tags.items() if k != "long_name"}
        stored = {"chunksizes": tuple(chunks), "zlib": True, "complevel": 1}
        dataset[name].encoding |= {"chunks": chunks} if is_zarr else stored
        dataset[name].encoding["_FillValue"] = np.float32(np.nan) if dtype is np.float32 else None
    return dataset


def _make_writable(variable: Any, *, is_zarr: bool) -> None:
    """Keep how its numbers are packed, and not how one format laid them out."""
    kept = (*_CF_ENCODING, *(("fill_value",) if is_zarr else _COMPRESSION))
    fill = variable.attrs.pop("_FillValue", variable.encoding.get("_FillValue"))
    encoding = {key: variable.encoding[key] for key in kept if key in variable.encoding}
    variable.encoding = {**encoding, "_FillValue": fill} if variable.dtype.kind in "iufM" else {}
    variable.attrs = {k: _attribute(v, is_zarr=is_zarr) for k, v in variable.attrs.items()}
    if variable.dtype.kind == "O" and not all(
        isinstance(v, str | bytes) for v in variable.values.flat
    ):
        variable.data = np.vectorize(str, otypes=[object])(variable.values)


def _attribute(value: Any, *, is_zarr: bool) -> Any:
    """As the format can hold it. netCDF takes text, numbers and flat lists; the rest is JSON."""
    if isinstance(value, str | bytes | np.number | np.ndarray) and not is_zarr:
        return value
    value = json.loads(json.dumps(value, default=plain))
    kinds = set(map(type, value if isinstance(value, list) else [value]))
    return value if is_zarr or kinds <= {int, float} or kinds == {str} else json.dumps(value)
