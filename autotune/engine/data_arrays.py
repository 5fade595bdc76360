"""Filter an xarray Dataset or DataArray into another, lazily where it is backed by Dask."""

from typing import Any

import numpy as np

from autotune.engine.arrays import filtered_pixels
from autotune.engine.files.outputs import CopiedBand
from autotune.engine.first_pass import check_can_mix, find_helpers, sum_dates
from autotune.engine.lazy import LazyPlanner
from autotune.engine.planner import filtered_band
from autotune.errors import InputError
from autotune.io.writing.cubes import output_name, with_filtered
from autotune.recipes.resolving import Filtering
from autotune.scene.collection import Collection
from autotune.scene.telling import log_domains, logged


def despeckled(found: Collection, filtering: Filtering, threads: int) -> Any:
    """Layers that are not backscatter are copied. Of a DataArray, `band` also selects."""
    [given] = found.inputs
    if given.source.cube is None or len(given.source.cube) > 1:
        raise InputError("a tree of several groups is not filtered in memory. Give one Dataset.")
    image, dataset, layers = given.image, given.source.cube["/"], found.backscatter
    terms = {id(term.band): (e, term) for e in layers if e.matrix for term in e.matrix.terms}
    written = [term.band for _, term in terms.values()] or [layer.band for layer in layers]
    places = {band.place.variable: band.place for band in written}
    names = [output_name(dataset, place) for place in places.values()]
    check_can_mix(found, layers, filtering)
    eager = {}
    for layer in layers:
        if dataset[layer.band.place.variable].chunks is None:
            eager[layer.number] = filtered_band(found, layer, filtering)
            found.reader.release()
    find_helpers(found, list(eager.values()), filtering)
    log_domains(band.raster for band in eager.values())
    of_dates = found.notices_of_dates([band.layer for band in eager.values()])
    logged([*found.notices, *of_dates, *(n for band in eager.values() for n in band.notices)])
    sum_dates(list(eager.values()), None, threads)

    planner, filtered = LazyPlanner(found, filtering), []
    matrices = {
        layer: filtered_pixels(eager[layer.number], threads, keeps_zeros=True)
        if layer.number in eager
        else planner.filtered_matrix(layer)
        for layer in layers
        if layer.matrix
    }
    for name, place in places.items():
        bands = [band for band in given.source.distinct_bands if band.place.variable == name]
        numbers = [given.source.number(band) for band in bands]
        north_up = {place.axes[0]: slice(None, None, -1)} if place.flipped else {}
        shown = dataset.variables[name].transpose(..., *place.axes).isel(north_up)
        if terms:
            planes = [
                own[1].position.of(matrices[own[0]])
                if (own := terms.get(id(band)))
                else shown.data[at]
                for at, band in zip(np.ndindex(shown.shape[:-2]), bands, strict=True)
            ]
            data = np.stack(planes).reshape(shown.shape)
            data = data if shown.chunks is None else data.rechunk(shown.chunks)  # type: ignore[attr-defined]
        elif shown.chunks is None:
            data = np.empty(shown.shape, np.float32)
            for at, number, band in zip(np.ndindex(shown.shape[:-2]), numbers, bands, strict=True):
                if number in eager:
                    data[at] = filtered_pixels(eager[number], threads, keeps_zeros=True)
                else:
                    data[at] = CopiedBand.of(band, "").read(*(slice(0, n) for n in band.shape))
        elif place.imaginary:
            imaginary = dataset.variables[place.imaginary].isel(north_up)
            data = planner.filtered((shown + np.complex64(1j) * imaginary).data, numbers)
        else:
            data = planner.filtered(shown.data, numbers)
        filtered.append((place, shown.copy(data=data).isel(north_up).transpose(*place.dims).data))
    result = with_filtered(dataset, filtered)
    if hasattr(image, "data_vars"):
        return result.rename({str(name): name for name in image.data_vars if str(name) in result})
    if given.matrices and given.matrices[0].formed:
        return result
    array = result[names[0]].rename(image.name)
    indices = [layer.band.place.indices for layer in layers]
    shared = {dim: at for dim, at in indices[0].items() if all(e[dim] == at for e in indices)}
    return array if found.options.band is None or terms else array.isel(shared)
