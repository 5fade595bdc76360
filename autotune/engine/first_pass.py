"""The first pass of `--together dates`: each season is summed once, for all its dates to share."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from autotune.engine.planner import FilteredBand
from autotune.engine.scratch_grid import ScratchGrid
from autotune.recipes.resolving import Filtering
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import Mixing
from autotune.scene.dates.super_image import PLANES, SuperImage
from autotune.scene.layers import Layer

# Wide, since a file in strips is decoded a full width at a time.
_ROWS, _COLS = 448, 1536


def check_can_mix(found: Collection, layers: Sequence[Layer], filtering: Filtering) -> None:
    if filtering.together and filtering.needs_helpers:
        Mixing(found, layers, filtering.together).check_is_possible()


def find_helpers(found: Collection, bands: Sequence[FilteredBand], filtering: Filtering) -> None:
    """Give each band the images that are to help it, and a notice where it lacks any."""
    if not (filtering.together and bands):
        return
    mixing = Mixing(found, [band.layer for band in bands], filtering.together)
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
    grids: dict[SuperImage, ScratchGrid] = {}
    for band in bands:
        if band.helpers and (season := band.helpers.season):
            if season not in grids:
                path = folder and folder / str(len(grids))
                grids[season] = ScratchGrid(season.shape, PLANES, path)
                with band.layer.source.bounded_cache():
                    _fill(grids[season], season, threads, progress)
            band.helpers = replace(band.helpers, sums=grids[season].read)


def _fill(
    grid: ScratchGrid, season: SuperImage, threads: int, progress: Callable[..., None]
) -> None:
    spans = [
        [slice(start, min(start + side, size)) for start in range(0, size, side)]
        for size, side in zip(grid.shape, (_ROWS, _COLS), strict=True)
    ]
    windows = list(product(*spans))
    for done, (rows, cols) in enumerate(windows, 1):
        grid.write((rows, cols), season.sums(rows, cols, threads))
        progress(done, len(windows), f"the mean of {len(season.members)} dates")
