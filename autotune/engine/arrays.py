"""Filter a plain array, or a small file, into an array like it. A Dask array stays lazy."""

from collections.abc import Sequence
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np

from autotune.core.options import option
from autotune.engine.executors import TileExecutor
from autotune.engine.in_memory import filtered_pixels, plan_layers
from autotune.engine.lazy import filtered_layer, filtered_layers
from autotune.engine.lazy_planner import LazyPlanner
from autotune.engine.planner import Planner
from autotune.errors import InputError
from autotune.io.bands import MAX_PIXELS_HELD
from autotune.polsar.terms import as_matrices
from autotune.scene.layers import Layer


def filtered_array(planner: Planner, executor: TileExecutor) -> Any:
    """One layer gives one image, and a matrix (rows, cols, D, D)."""
    layers, image = _chosen_layers(planner), planner.collection.inputs[0].image
    if is_file := isinstance(image, str | PathLike):
        _check_fits_in_memory(layers)
    planner.check_can_mix(layers)
    if layers[0].band.dask_array is not None:
        filtered = _lazily(LazyPlanner(planner), layers)
    else:
        planned = plan_layers(planner, layers, executor).values()
        filtered = [filtered_pixels(each, executor, keeps_zeros=not is_file) for each in planned]
        filtered = [as_matrices(terms) for terms in filtered] if layers[0].matrix else filtered
    if not filtered[1:]:
        return filtered[0]
    return np.stack(filtered) if is_file else _like(image, layers, filtered)


def _chosen_layers(planner: Planner) -> list[Layer]:
    """All the backscatter of one input, but not the intensity that SNAP stores beside its parts."""
    collection = planner.collection
    layers, source = collection.backscatter, collection.inputs[0].source
    if collection.inputs[1:]:
        return [collection.only_layer()]
    if not (planner.temporal or planner.resolved.recipe.together):
        with suppress(InputError):
            return [collection.only_layer()]
    if len({(layer.band.shape, layer.matrix and layer.matrix.size) for layer in layers}) > 1:
        raise InputError(
            f"the images in {source.name} differ in size, so one array cannot hold them. Give "
            f"{option('band')}, by number or name: {source.listing([e.band for e in layers])}."
        )
    return layers


def _lazily(lazy: LazyPlanner, layers: Sequence[Layer]) -> list[Any]:
    if matrix := layers[0].matrix:
        terms, sides = filtered_layer(lazy, layers[0]), ((matrix.size,),) * 2
        chunks, meta = (*terms.chunks[1:], *sides), np.empty((0,) * 4, np.complex64)
        return [
            terms.map_blocks(as_matrices, drop_axis=0, new_axis=(2, 3), chunks=chunks, meta=meta)
        ]
    if any(layer.band.dask_array.dtype != layer.band.dtype for layer in layers):  # in two parts
        return [filtered_layer(lazy, layer) for layer in layers]
    stored = np.stack([layer.band.dask_array for layer in layers])
    return list(filtered_layers(lazy, stored, [layer.number for layer in layers]))


def _like(array: Any, layers: Sequence[Layer], filtered: Sequence[Any]) -> Any:
    """The array with these of its layers replaced, whether those are its first axis or its last."""
    bands = layers[0].source.bands
    by_band = {id(layer.band): pixels for layer, pixels in zip(layers, filtered, strict=True)}
    planes = []
    for band in layers[0].source.distinct_bands:
        if (plane := by_band.get(id(band))) is None:
            whole = slice(0, band.shape[0]), slice(0, band.shape[1])
            stored = band.read(*whole) if band.dask_array is None else band.dask_array
            plane = stored.real.astype(np.float32)
        planes.append(plane.filled(np.nan) if np.ma.isMaskedArray(plane) else plane)
    shape = array.shape if hasattr(array, "shape") else (len(array), *np.shape(array[0]))
    result: Any = np.stack(planes, axis=0 if shape == (len(bands), *bands[0].shape) else -1)
    return (
        result.rechunk(array.chunks) if hasattr(array, "dask") and result.shape == shape else result
    )


def _check_fits_in_memory(layers: Sequence[Layer]) -> None:
    rows, cols = layers[0].band.shape
    if sum(e.matrix.size**2 if e.matrix else 1 for e in layers) * rows * cols > MAX_PIXELS_HELD:
        size = f"{len(layers)} layers of " if layers[1:] else ""
        raise InputError(
            f"{layers[0].name} has {size}{rows:,} x {cols:,} pixels, and the limit for a result in "
            f"memory is {MAX_PIXELS_HELD:,}. Use `apply`, which writes it tile by tile."
        )
