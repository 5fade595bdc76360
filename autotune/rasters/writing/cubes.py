"""Write a cube like its input: the same dates, coordinates, other variables and attributes."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.rasters.meaning.bands import Window
from autotune.rasters.reading.cubes import open_dataset
from autotune.rasters.writing.geotiff import BLOCK
from autotune.rasters.writing.layout import Layout, is_stale

_KEPT_ENCODING = ("zlib", "complevel", "shuffle")


class CubeSink:
    """xarray copies the cube with its filtered variables empty, and the tiles then fill them."""

    is_georeferenced = True

    def __init__(self, path: Path, layout: Layout) -> None:
        self.file, self._layers = ExitStack(), layout.layers
        with self.file as closing_on_error, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="zarr|xarray")
            self._arrays = (
                self._begin_zarr if path.suffix.lower() == ".zarr" else self._begin_netcdf
            )(path, layout)
            self.file = closing_on_error.pop_all()

    @staticmethod
    def encode(tile: NDArray[np.floating]) -> NDArray[np.floating]:
        return tile

    def put(self, layer: int, window: Window, tile: NDArray[np.floating]) -> None:
        place = self._layers[layer].place
        self._arrays[place.variable][place.index(*window)] = place.stored(tile)

    def finish(self) -> None:
        """The cube is complete once its last tile is in."""

    def _begin_netcdf(self, path: Path, layout: Layout) -> Any:
        import h5py

        # Through a Python file, so that a full disk is an OSError.
        target = self.file.enter_context(path.open("w+b"))
        with ExitStack() as reading:
            cube, chunks = _emptied(layout, reading)
            for name, sizes in chunks.items():
                cube[name].encoding |= {"chunksizes": sizes, "zlib": True, "complevel": 1}
            cube.to_netcdf(target, engine="h5netcdf")
        return self.file.enter_context(h5py.File(target, "r+"))

    def _begin_zarr(self, path: Path, layout: Layout) -> Any:
        import zarr

        with ExitStack() as reading:
            cube, chunks = _emptied(layout, reading)
            for name, sizes in chunks.items():
                cube[name].encoding["chunks"] = sizes
            for variable in cube.variables.values():
                for key in _KEPT_ENCODING:
                    variable.encoding.pop(key, None)
            is_third = layout.cube is not None and (layout.cube / "zarr.json").is_file()
            cube.to_zarr(path, zarr_format=3 if is_third else 2, consolidated=not is_third)
        return zarr.open_group(path, mode="r+")


def _emptied(layout: Layout, reading: ExitStack) -> tuple[Any, dict[str, tuple[int, ...]]]:
    """The input with its filtered variables as float32 and all NaN, and the chunks of those."""
    import dask
    import dask.array

    assert layout.cube is not None
    reading.enter_context(dask.config.set(scheduler="synchronous"))
    cube = reading.enter_context(open_dataset(layout.cube))
    cube = cube.assign_attrs(layout.tags)
    for name, variable in cube.variables.items():
        kept = {key: variable.encoding[key] for key in _KEPT_ENCODING if variable.encoding.get(key)}
        fill = variable.attrs.pop("_FillValue", None)
        variable.encoding = {**kept, "_FillValue": fill} if variable.dtype.kind in "iuf" else {}
        if variable.ndim >= 2 and name not in cube.indexes:
            pieces = dict(
                zip(variable.dims[::-1], [4096, 1024, *[1] * variable.ndim], strict=False)
            )
            variable.data = variable.chunk(pieces).data
    chunks = {}
    for layer in layout.layers:
        name, axes = layer.place.variable, layer.place.axes
        if name not in chunks:
            old = cube[name].variable
            chunks[name] = tuple(
                min(BLOCK, n) if dim in axes else 1 for dim, n in old.sizes.items()
            )
            sizes = [8 * BLOCK if dim in axes else 1 for dim in old.dims]
            attributes = {key: value for key, value in old.attrs.items() if not is_stale(key)}
            empty = dask.array.full(old.shape, np.nan, dtype=np.float32, chunks=sizes)
            cube[name] = (
                old.dims,
                empty,
                {**attributes, **layer.tags},
                {"_FillValue": np.float32(np.nan)},
            )
    return cube, chunks
