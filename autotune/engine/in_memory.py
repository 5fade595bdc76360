"""Run plans into arrays."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import logged
from autotune.engine.executors import TileExecutor
from autotune.engine.first_pass import sum_dates
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.planner import Planner
from autotune.io.bands import Window
from autotune.io.values import Values
from autotune.scene.layers import Layer
from autotune.scene.raster import log_domains


def plan_layers(
    planner: Planner, layers: Sequence[Layer], executor: TileExecutor
) -> dict[Layer, PlannedLayer]:
    """Plan them all, warn of what that showed, and make the sums that their dates share."""
    collection, planned = planner.collection, []
    for layer in layers:
        planned.append(planner.plan(layer))
        if layers[1:]:
            collection.reader.release(keeping=layer.source)
    planner.add_guides(planned)
    log_domains(each.raster for each in planned)
    of_layers = (notice for each in planned for notice in each.notices)
    logged([*collection.notices, *collection.notices_of_dates(layers), *of_layers])
    sum_dates(planned, executor)
    return dict(zip(layers, planned, strict=True))


def filtered_pixels(
    planned: PlannedLayer, executor: TileExecutor, *, keeps_zeros: bool = True
) -> Image:
    """With `keeps_zeros`, an untagged border of zeros stays zero. A matrix gives its terms."""
    layer, plan = planned.layer, planned.filter_plan()
    planes = [layer.matrix.size**2] if layer.matrix else []
    filtered = np.empty((*planes, *layer.band.shape), np.float32)
    tiles = plan.tiles(layer.band.shape, executor.workers)
    pieces = executor.map(plan.run, tiles, planned.readers)
    with layer.source.bounded_cache(), closing(pieces):
        for tile, piece in zip(tiles, pieces, strict=True):
            filtered[..., *tile.core] = (
                with_zero_border(piece, planned.values, tile.core) if keeps_zeros else piece
            )
    return filtered


def with_zero_border(filtered: Image, stored: Values, window: Window) -> Image:
    """In place. Such a border was read as no data, and the user of an array expects it back."""
    if stored.finds_untagged and np.isnan(filtered.min(initial=0)):
        filtered[stored.zero_border(*window) & np.isnan(filtered)] = 0
    return filtered
