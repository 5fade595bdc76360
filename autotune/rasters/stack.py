"""Images that are co-registered dates of one place."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autotune.arrays import Image, evenly
from autotune.errors import InputError
from autotune.rasters.grids import check_same_grid, share_a_grid
from autotune.rasters.meaning.bands import Band
from autotune.rasters.meaning.missions import polarisation_of
from autotune.rasters.raster import Raster
from autotune.rasters.repeats import without_repeats
from autotune.speckle.dates import SMALLEST_SIDE, Pairs
from autotune.speckle.estimate import SpeckleEstimate
from autotune.speckle.tiles import valid_mean

MOST_DATES = 20
"""More add little to a measurement, and each holds a sample in memory."""


@dataclass(frozen=True, eq=False)
class Stack:
    """Dates of one polarisation, on one grid."""

    dates: list[Raster]
    pairs: Pairs
    means: list[float]

    @classmethod
    def of(cls, dates: list[Raster]) -> "Stack":
        positions = dates[0].sample_positions
        windows = [
            date.sample()
            if date.sample_positions == positions
            else [date.read(*p) for p in positions]
            for date in dates
        ]
        means = [float(valid_mean(np.concatenate([w.ravel() for w in own]), 0)) for own in windows]
        distinct = [without_repeats(own) for own in windows]
        alike = len({tuple(window.shape for window in own) for own in distinct}) == 1
        return cls(dates, Pairs.of(distinct if alike else windows), means)

    @cached_property
    def speckle(self) -> SpeckleEstimate | None:
        return self.pairs.estimate()

    def could_hold(self, raster: Raster) -> bool:
        first = self.dates[0]
        named = (polarisation_of(each.source.name, each.band) for each in (first, raster))
        return first.shape == raster.shape and len(set(named)) == 1

    def others(self, date: Raster, rows: slice, cols: slice) -> Image | None:
        """The mean of the dates whose speckle is independent of this one's, each at unit mean."""
        apart = self.pairs.independent_of(self.dates.index(date))
        if not apart:
            return None
        scaled = [self.dates[at].read(rows, cols) / np.float32(self.means[at]) for at in apart]
        return valid_mean(np.stack(scaled), 0).astype(np.float32)


def find_stacks(rasters: Sequence[Raster], stated: bool | None) -> tuple[list[Stack], list[str]]:
    """A stack for each polarisation, and warnings.

    Unless the user has `stated` whether they are dates, georeferenced files on one grid are, and
    so are the layers of a cube.
    """
    first, *others = rasters
    if stated:
        if not others:
            raise InputError("a stack needs two dates or more. Give the other dates too.")
        for other in others:
            check_same_grid(first.name, first.band, other.name, other.band, fix="Co-register them.")
    elif stated is False or not others or not all(_are_dates(first, other) for other in others):
        return [], []
    groups: dict[str | None, list[Raster]] = {}
    for raster in rasters:
        groups.setdefault(polarisation_of(raster.source.name, raster.band), []).append(raster)
    stacks, faults = [], []
    for dates in groups.values():
        if len(dates) < 2 or min(first.shape) < SMALLEST_SIDE:
            lack = "is too small" if dates[1:] else "has no other date of its polarisation"
            faults += [f"{dates[0].name} {lack}"] if stated else []
            continue
        stack = Stack.of(dates)
        if not stack.pairs.show_one_place():
            faults.append(f"{dates[0].name} and the other dates do not show the same ground")
        elif stack.speckle is None:
            faults.append(f"{dates[0].name} and the other dates share their speckle, or no pixels")
        else:
            stacks.append(stack)
    return stacks, [f"{fault}, so the images are not used as a stack." for fault in faults]


def stack_of_series(
    bands: Sequence[Band], series: str, opened: Callable[[Band], Raster]
) -> tuple[Stack | None, list[str]]:
    """The stack that the dates of a cube's variable make, if any, and warnings."""
    dates = [band for band in bands if band.series == series]
    found, warnings = find_stacks(
        [opened(dates[at]) for at in evenly(len(dates), MOST_DATES)], None
    )
    for date in found[0].dates if found else ():
        date.forget_sample()
    return next(iter(found), None), warnings


def _are_dates(one: Raster, other: Raster) -> bool:
    if one.source.name == other.source.name and one.band.label != other.band.label:
        return bool(one.band.series) and one.band.series == other.band.series
    return share_a_grid(one.band, other.band)
