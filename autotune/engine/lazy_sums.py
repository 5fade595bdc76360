"""The tasks that sum the dates of a lazy cube: one for each block of a season."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.cluster import free_to_compute
from autotune.engine.tiles import Tile
from autotune.io.bands import Window
from autotune.multitemporal.date_sums import WEIGHT_REACH
from autotune.scene.dates.series import DATES_IN_SEASON, in_order
from autotune.scene.layers import Layer


@dataclass(frozen=True)
class BlockSums:
    """Each season's sums over one `window`, by the number of its first layer."""

    window: Window
    of_seasons: dict[int, Image]

    def read(self, season: int, rows: slice, cols: slice) -> Image:
        down, across = Tile((rows, cols), self.window).trim
        return self.of_seasons[season][:, down, across]


def lazy_sums(
    planner: Any,
    layers: Mapping[int, Layer],
    numbers: Sequence[int],
    edges: list[list[int]],
    depths: list[int],
) -> Any:
    """A Dask array with the `BlockSums` of each block, for each of the layers' `numbers`.

    A task reads its dates itself, in turn. Were they its inputs, Dask would hold them all at once.
    No pixel has been read yet, so the dates that share a task only usually share a season.
    """
    import dask.array

    sharing: dict[int, tuple[int, ...]] = {}
    for channel in {layer.channel for layer in layers.values()}:
        dates = [e.number for e in in_order([e for e in layers.values() if e.channel == channel])]
        for start in range(0, len(dates), DATES_IN_SEASON):
            run = tuple(dates[start : start + DATES_IN_SEASON])
            sharing |= dict.fromkeys(run, run)
    of_runs = {
        run: dask.array.map_blocks(
            _sum_block,
            planner,
            numbers=run,
            edges=edges,
            depths=depths,
            chunks=[(1,) * (len(own) - 1) for own in edges],
            meta=np.empty((0, 0), object),
        )
        for run in {sharing.get(number, ()) for number in numbers}
    }
    return dask.array.stack([of_runs[sharing.get(number, ())] for number in numbers])


def _sum_block(
    planner: Any,
    *,
    numbers: Sequence[int],
    edges: list[list[int]],
    depths: list[int],
    block_id: Any,
) -> NDArray[np.object_]:
    rows, cols = (
        slice(
            max(own[at] - depth, 0) - WEIGHT_REACH, min(own[at + 1] + depth, own[-1]) + WEIGHT_REACH
        )
        for at, own, depth in zip(block_id, edges, depths, strict=True)
    )
    with free_to_compute():
        seasons = planner.here().seasons(numbers)
        sums = {season.first.number: season.sums(rows, cols) for season in seasons}
    return np.full((1, 1), BlockSums((rows, cols), sums))
