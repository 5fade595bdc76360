"""The first pass over a stack: its dates are summed once, for all of them to share."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from autotune.engine.executors import TileExecutor
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.quegan import MeanRatio
from autotune.engine.scratch_grid import ScratchGrid
from autotune.engine.tiles import cut
from autotune.scene.dates.super_image import DateSums, SuperImage

# Wide, since a file in strips is decoded a full width at a time.
_ROWS, _COLS = 448, 1536


def sum_dates(
    layers: Sequence[PlannedLayer],
    executor: TileExecutor,
    folder: Path | None = None,
    progress: Callable[..., None] = lambda *progress: None,
) -> None:
    """The guides of the `layers` then read sums that are kept in `folder`, or else in memory."""
    grids: dict[DateSums, ScratchGrid] = {}
    stacks = {planned.guides.dates for planned in layers if planned.guides} - {None}

    def of_stack(done: int, total: int, note: str) -> None:
        progress((len(grids) - 1) * total + done, len(stacks) * total, note)

    for planned in layers:
        if planned.guides and (dates := planned.guides.dates):
            if dates not in grids:
                path = folder and folder / str(len(grids))
                grids[dates] = grid = ScratchGrid(dates.stack.extent, dates.planes, path)
                with planned.layer.source.bounded_cache():
                    if isinstance(dates, SuperImage):
                        _window_by_window(grid, dates, executor, of_stack)
                    elif isinstance(dates, MeanRatio):
                        _date_by_date(grid, dates, executor, of_stack)
            planned.guides = replace(planned.guides, kept_sums=grids[dates].read)


def _window_by_window(
    grid: ScratchGrid, mean: SuperImage, executor: TileExecutor, progress: Callable[..., None]
) -> None:
    windows = cut(mean.stack.extent, (_ROWS, _COLS))
    for done, window in enumerate(windows, 1):
        grid.write(window, mean.sums(*window, executor.threads))
        progress(done, len(windows), f"the mean of {len(mean.weights)} dates")


def _date_by_date(
    grid: ScratchGrid, mean: MeanRatio, executor: TileExecutor, progress: Callable[..., None]
) -> None:
    """Each date needs its own plan, and only one is held at a time."""
    layers = mean.stack.layers
    for done, (layer, following) in enumerate(zip_longest(layers, layers[1:]), 1):
        plan, raster = mean.plan(layer), mean.prepared[layer]
        tiles = plan.tiles(layer.band.shape, executor.workers)
        with closing(executor.map(plan.share_of_ratio, tiles, [raster.read])) as shares:
            for tile, share in zip(tiles, shares, strict=True):
                place = mean.stack.place_of(layer, tile.core)
                grid.write(place, grid.read(*place) + share)
        raster.forget_sample()
        if not (following and following.source is layer.source):
            layer.source.close()
        progress(done, len(layers), f"first pass over {len(layers)} dates")
