"""Filter an xarray Dataset or DataArray into another, lazily where it is backed by Dask."""

from typing import Any

import numpy as np

from autotune.engine.executors import TileExecutor
from autotune.engine.in_memory import filtered_pixels, plan_layers
from autotune.engine.lazy import filtered_layer, filtered_layers
from autotune.engine.lazy_planner import LazyPlanner
from autotune.engine.planner import Planner
from autotune.errors import InputError
from autotune.io.bands import Band
from autotune.io.reading.cubes import Place, is_xarray
from autotune.io.values import Values
from autotune.io.writing.cubes import output_name, with_filtered
from autotune.scene.locators import chunk_edges


def filtered_dataset(planner: Planner, executor: TileExecutor) -> Any:
    """Layers that are not backscatter are copied. Of a DataArray, `band` also selects.

    A dictionary of plain arrays gives another.
    """
    collection = planner.collection
    [given], layers = collection.inputs, collection.backscatter
    if len(given.source.cube) > 1:
        raise InputError("a tree of several groups is not filtered in memory. Give one Dataset.")
    planner.check_can_mix(layers)
    variables, image, dataset = _Variables(planner, executor), given.image, given.source.cube["/"]
    places = variables.places
    names = [output_name(dataset, place) for place in places]
    result = with_filtered(dataset, [(place, variables.filtered(place)) for place in places])
    if not is_xarray(image):
        return {name: variable.data for name, variable in result.data_vars.items()}
    if hasattr(image, "data_vars"):
        return result.rename({str(name): name for name in image.data_vars if str(name) in result})
    if given.matrices and given.matrices[0].formed:
        return result
    array = result[names[0]].rename(image.name)
    indices = [layer.band.place.indices for layer in layers]
    shared = {dim: at for dim, at in indices[0].items() if all(e[dim] == at for e in indices)}
    return array if collection.options.band is None or given.matrices else array.isel(shared)


class _Variables:
    """The new data of each variable that holds backscatter, or terms of a matrix."""

    def __init__(self, planner: Planner, executor: TileExecutor) -> None:
        self._source, layers = planner.collection.inputs[0].source, planner.collection.backscatter
        self._executor, self._lazy = executor, LazyPlanner(planner)
        at_hand = [layer for layer in layers if not chunk_edges(layer.source, layer.band)]
        planned = plan_layers(planner, at_hand, executor)
        self._planned = {layer.number: each for layer, each in planned.items()}
        self._terms: dict[int, Any] = {}
        written = []
        for layer in layers:
            if layer.matrix is None:
                written.append(layer.band)
                continue
            is_lazy = layer not in planned
            terms = (
                filtered_layer(self._lazy, layer)
                if is_lazy
                else filtered_pixels(planned[layer], executor)
            )
            self._terms |= {id(e.band): e.position.of(terms) for e in layer.matrix.terms}
            written += [term.band for term in layer.matrix.terms]
        self.places = list({band.place.variable: band.place for band in written}.values())

    def filtered(self, place: Place) -> Any:
        variables = self._source.cube["/"].variables
        bands = [e for e in self._source.distinct_bands if e.place.variable == place.variable]
        north_up = {place.axes[0]: slice(None, None, -1)} if place.flipped else {}
        shown = variables[place.variable].transpose(..., *place.axes).isel(north_up)
        planes = zip(np.ndindex(shown.shape[:-2]), bands, strict=True)
        if self._terms:
            data = np.stack([self._terms.get(id(band), shown.data[at]) for at, band in planes])
            data = data.reshape(shown.shape)
            data = data if shown.chunks is None else data.rechunk(shown.chunks)  # type: ignore[attr-defined]
        elif shown.chunks is None:
            data = np.empty(shown.shape, np.float32)
            for at, band in planes:
                data[at] = self._plane(band)
        else:
            stored = shown
            if place.imaginary:
                stored = shown + np.complex64(1j) * variables[place.imaginary].isel(north_up)
            data = filtered_layers(self._lazy, stored.data, list(map(self._source.number, bands)))
        return shown.copy(data=data).isel(north_up).transpose(*place.dims).data

    def _plane(self, band: Band) -> Any:
        if planned := self._planned.get(self._source.number(band)):
            return filtered_pixels(planned, self._executor)
        whole = slice(0, band.shape[0]), slice(0, band.shape[1])
        return Values(band, band.nodata, finds_untagged=False).read_exactly(*whole)
