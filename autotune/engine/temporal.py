"""The first pass of `apply --temporal`: the mean ratio of each stack, gathered a date at a time.

It is kept in a scratch file on the grid that covers all the dates, so memory grows with neither
the scene nor the number of dates.
"""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import Notice, in_words
from autotune.engine.scratch_grid import ScratchGrid
from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.scene.collection import Collection
from autotune.scene.dates.guides import bands_as_dates
from autotune.scene.layers import Layer


def stacks_to_mix(collection: Collection, layers: Sequence[Layer]) -> list[list[Layer]]:
    """Those of the `layers` that agree as dates. Refuses an input that has none."""
    stacks = list(collection.stacks(layers).values())
    if not stacks:
        notices = [*collection.notices, *collection.notices_of_dates(layers)]
        raise InputError(
            "--temporal needs two dates or more of one band, place and orbit, and "
            f"{layers[0].name} has no other. Give the others, or leave --temporal out. "
            f"{' '.join(text[0].upper() + text[1:] for text in in_words(notices))}".strip()
        )
    return stacks


def mixing_notices(layers: Sequence[Layer], stacks: Sequence[Sequence[Layer]]) -> list[Notice]:
    mixed = {layer for dates in stacks for layer in dates}
    notices = [
        Notice(
            "alone", each.name, f"{each.name} has no date to be mixed with, and is filtered alone."
        )
        for each in layers
        if each not in mixed
    ]
    return notices + [notice for dates in stacks for notice in bands_as_dates(dates, "--temporal")]


class MeanRatios:
    def __init__(
        self, collection: Collection, stacks: Sequence[Sequence[Layer]], folder: Path
    ) -> None:
        self._places: dict[Layer, tuple[ScratchGrid, int, int]] = {}
        for number, dates in enumerate(stacks):
            corners = np.array([collection.site_of[date].corners[date] for date in dates])
            corners -= corners.min(axis=0)
            rows, cols = (corners + [date.band.shape for date in dates]).max(axis=0).tolist()
            grid = ScratchGrid((rows, cols), 2, folder / str(number))
            for date, (top, left) in zip(dates, corners.tolist(), strict=True):
                self._places[date] = grid, top, left

    def __contains__(self, date: Layer) -> bool:
        return date in self._places

    def add(self, date: Layer, window: Window, ratios: Image, weights: Image) -> None:
        grid, place = self._on_grid(date, *window)
        grid.write(place, grid.read(*place) + np.stack([ratios, weights]))

    def reader(self, date: Layer) -> Callable[[slice, slice], Image]:
        def read(rows: slice, cols: slice) -> Image:
            grid, place = self._on_grid(date, rows, cols)
            ratios, weights = grid.read(*place)
            return np.divide(ratios, weights, out=np.ones_like(ratios), where=weights > 0)

        return read

    def _on_grid(self, date: Layer, rows: slice, cols: slice) -> tuple[ScratchGrid, Window]:
        grid, top, left = self._places[date]
        down = slice(rows.start + top, rows.stop + top)
        return grid, (down, slice(cols.start + left, cols.stop + left))
