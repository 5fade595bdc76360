"""The first pass of `--together dates`: each stack is summed once, for all its dates to share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from autotune.mixing.date_mean import PLANES, DateMean
from autotune.mixing.helpers import Mixing
from autotune.rasters.describing.collection import Collection
from autotune.streaming.filtered_band import FilteredBand, Filtering
from autotune.streaming.scratch_grid import ScratchGrid

# Wide, since a file in strips is decoded a full width at a time.
_ROWS, _COLS = 448, 1536


def find_helpers(found: Collection, bands: Sequence[FilteredBand], filtering: Filtering) -> None:
    """Give each band the images that are to help it, and a notice where it lacks any."""
    if not (filtering.together and bands):
        return
    mixing = Mixing(found, [band.layer for band in bands], filtering.together)
    if filtering.needs_helpers:
        mixing.check_is_possible()
    for band in bands:
        band.helpers = mixing.helpers(band.layer)
        band.notices += band.helpers.notices
        found.reader.release(keeping=band.layer.source)


def sum_dates(
    bands: Sequence[FilteredBand],
    folder: Path | None,
    threads: int,
    progress: Callable[..., None] = lambda *progress: None,
) -> None:
    """The sums are kept in `folder`, or without one in memory."""
    grids: dict[DateMean, ScratchGrid] = {}
    for band in bands:
        if band.helpers and (mean := band.helpers.mean):
            if mean not in grids:
                grids[mean] = ScratchGrid(mean.shape, PLANES, folder and folder / str(len(grids)))
                with band.layer.source.bounded_cache():
                    _fill(grids[mean], mean, threads, progress)
            band.helpers = replace(band.helpers, sums=grids[mean].read)


def _fill(grid: ScratchGrid, mean: DateMean, threads: int, progress: Callable[..., None]) -> None:
    spans = [
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(grid.shape, (_ROWS, _COLS), strict=True)
    ]
    windows = list(product(*spans))
    for done, (rows, cols) in enumerate(windows, 1):
        grid.write((rows, cols), mean.sums(rows, cols, threads))
        progress(done, len(windows), f"the mean of {len(mean.members)} dates")
