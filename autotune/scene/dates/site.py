"""Layers that may be dates of one place, and the stacks into which their pixels sort them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from autotune.core.arrays import evenly
from autotune.core.notices import Notice, listed
from autotune.errors import InputError
from autotune.io.grids import box_of, boxes_overlap, corner_on_grid_of, is_just_off_grid
from autotune.io.metadata.acquisition import orbits_differ
from autotune.io.writing.layout import carries_recipe
from autotune.scene.dates.time_stack import TimeStack
from autotune.scene.layers import Layer
from autotune.scene.options import ReadOptions
from autotune.scene.reader import LayerReader
from autotune.scene.speckle import without_clipped_ground
from autotune.speckle.agreement import AgreeingDates, DateSample, sort_dates
from autotune.speckle.dates import SMALLEST_SIDE
from autotune.speckle.estimate import SpeckleEstimate

# Dates are measured until they hold so many pixels. More add little, and cost a lazy cube much.
_ENOUGH_PIXELS, _FEWEST_DATES, MOST_DATES = 2_500_000, 6, 20
_DATES_COMPARED, _STACKS_COMPARED = 4, 3
_LEAST_OVERLAP = 0.5
_FAULTS = {
    "shifted": "are shifted from {first} by {rows} rows and {cols} columns",
    "other relief": "show other relief than {first}, as from another orbit",
    "other ground": "do not show the same ground as {first}",
    "other looks": "have far more or fewer looks than {first}",
    "no overlap": "share too few pixels with {first}",
}


class Site:
    """Layers of one channel, seen from one orbit, that overlap on one grid; often only one.

    A bounded number of them are sorted and measured. Any other is checked when it is asked for.
    """

    def __init__(self, first: Layer, reader: LayerReader) -> None:
        self.corners, self._reader = {first: (0, 0)}, reader
        self._stacks: list[TimeStack] | None = None
        self._stack_of: dict[Layer, TimeStack] = {}
        self._samples: dict[TimeStack, list[DateSample]] = {}

    @property
    def layers(self) -> list[Layer]:
        return list(self.corners)

    def could_take(self, layer: Layer) -> bool:
        """Not a filtered image beside unfiltered ones, nor what may be a date's other band."""
        first, band = next(iter(self.corners)).band, layer.band
        is_other_band = (
            band.date
            and not (band.polarisation or band.series)
            and any(
                other.band.date == band.date and other.source is not layer.source
                for other in self.corners
            )
        )
        return carries_recipe(first) == carries_recipe(band) and not is_other_band

    def stack(self, layers: Sequence[Layer]) -> TimeStack:
        """These of its layers, taken on trust as dates."""
        return TimeStack.of({layer: self._reader.raster(layer) for layer in layers}, self.corners)

    def stack_of(self, layer: Layer) -> TimeStack | None:
        """None for an empty layer, and where there is nothing to compare."""
        if len(self.corners) < 2 or min(layer.band.shape) < SMALLEST_SIDE:
            return None
        if self._stacks is None:
            self._stacks = self._sorted(self._measured())
            self._stack_of = {date: stack for stack in self._stacks for date in stack.layers}
        if layer not in self._stack_of and self._reader.raster(layer).varies:
            self._stack_of[layer] = self._joined(layer, self._stacks)
        return self._stack_of.get(layer)

    def speckle_of(self, layer: Layer) -> SpeckleEstimate | None:
        """A date that is only shifted, or seen from elsewhere, has the speckle of the rest."""
        stack = self.stack_of(layer)
        if stack is None or not self._stacks:
            return None
        return stack.speckle or (self._stacks[0].speckle if stack.is_of_the_site else None)

    def notices(self) -> list[Notice]:
        """Of the dates that have been checked so far."""
        by_fault: dict[str, list[TimeStack]] = {}
        for stack in self._stacks or ():
            fault = "share their speckle, or no pixels" if stack.shares_speckle else stack.fault
            by_fault.setdefault(fault, []).append(stack)
        notices = []
        for fault, stacks in by_fault.items():
            names = [layer.name for stack in stacks for layer in stack.layers]
            is_stack = any(stack.layers[1:] and not stack.shares_speckle for stack in stacks)
            fate = "are kept apart from it" if is_stack else "are not used as a stack"
            text = f"these dates {fault}, so they {fate}: {listed(names, MOST_DATES)}."
            notices += [Notice(f"{fault} {names[0]}", names[0], text)] if fault else []
        return notices

    def _measured(self) -> list[Layer]:
        layers = self.layers
        count = int(
            np.clip(_ENOUGH_PIXELS // math.prod(layers[0].band.shape), _FEWEST_DATES, MOST_DATES)
        )
        for tried in (count, 4 * count):
            chosen = [layers[at] for at in evenly(len(layers), tried)]
            chosen = [layer for layer in chosen if self._reader.has_speckle(layer)]
            if len(chosen) >= _DATES_COMPARED:
                break
        return [chosen[at] for at in evenly(len(chosen), count)]

    def _sorted(self, layers: list[Layer]) -> list[TimeStack]:
        """The largest first. Dates beyond the first one's ground are sorted on their own."""
        if not layers:
            return []
        candidates = self.stack(layers)
        windows = [candidates.sample(layer) for layer in layers]
        samples = [DateSample.of(sample) for sample in windows]
        stacks: list[TimeStack] = []
        elsewhere = []
        for agreeing in sort_dates(samples):
            if agreeing.fault == "no overlap" and 0 not in agreeing.dates:
                elsewhere += [layers[at] for at in agreeing.dates]
                continue
            stack = candidates.only(layers[at] for at in agreeing.dates)
            self._samples[stack] = [samples[at] for at in agreeing.dates[:_DATES_COMPARED]]
            if len(agreeing.dates) > 1:
                rasters = zip(stack.rasters.values(), agreeing.dates, strict=True)
                stack.measure(
                    [without_clipped_ground(raster, windows[at]) for raster, at in rasters]
                )
            stacks.append(_set_apart(stack, agreeing, stacks[0]) if stacks else stack)
        beyond = self._sorted(elsewhere)
        if beyond:
            _set_apart(beyond[0], AgreeingDates([], "no overlap"), stacks[0])
        return stacks + beyond

    def _joined(self, layer: Layer, stacks: list[TimeStack]) -> TimeStack:
        alone, differences = self.stack([layer]), []
        for stack in sorted(stacks, key=lambda stack: -len(stack.rasters))[:_STACKS_COMPARED]:
            sample = replace(alone, sample_windows=stack.sample_windows).sample(layer)
            compared = self._samples[stack]
            sets = sort_dates([*compared, DateSample.of(sample)])
            agreeing = next(each for each in sets if len(compared) in each.dates)
            if len(agreeing.dates) > 1:
                stack.rasters |= alone.rasters
                return stack
            differences.append((agreeing, stack))
        self._samples[alone] = [DateSample.of(alone.sample(layer))]
        stacks.append(_set_apart(alone, *differences[0]) if differences else alone)
        return alone


def _set_apart(stack: TimeStack, how: AgreeingDates, main: TimeStack) -> TimeStack:
    rows, cols = how.shift
    fault = _FAULTS[how.fault or "other ground"]
    stack.fault = fault.format(first=main.layers[0].name, rows=rows, cols=cols)
    stack.is_of_the_site = how.fault in ("shifted", "other relief")
    return stack


def find_sites(
    layers: Sequence[Layer], reader: LayerReader, options: ReadOptions
) -> tuple[list[Site], list[Notice]]:
    """By what the layers say of themselves: no pixel is read."""
    sites: dict[Layer, Site] = {}
    apart: dict[str, list[str]] = {}
    boxes = {layer: box_of(layer.band) for layer in layers}
    for layer in layers:
        reasons = []
        for first, site in sites.items():
            may_overlap = options.are_dates or first.source is layer.source
            may_overlap = may_overlap or boxes_overlap(boxes[first], boxes[layer])
            if not (may_overlap and first.channel == layer.channel and site.could_take(layer)):
                continue
            corner = _corner(first, layer, options)
            if corner is None and is_just_off_grid(first.band, layer.band):
                reasons.append(f"lie a part of a pixel off the grid of {first.name}")
            elif corner is not None and orbits_differ(first.band.orbit, layer.band.orbit):
                orbit = f"another orbit ({layer.band.orbit}) than {first.name} ({first.band.orbit})"
                reasons.append(f"were seen from {orbit}")
            elif corner is not None:
                site.corners[layer] = corner
                break
        else:
            sites[layer] = Site(layer, reader)
        if reasons:
            apart.setdefault(reasons[0], []).append(layer.name)
    if options.stack and len(sites) == len(layers):
        raise InputError("a stack needs two dates or more. Give the other dates too.")
    text = "these dates {}, so they are kept apart from it: {}."
    notices = [
        Notice(why, names[0], text.format(why, listed(names, MOST_DATES)))
        for why, names in apart.items()
    ]
    return list(sites.values()), notices


def _corner(first: Layer, layer: Layer, options: ReadOptions) -> tuple[int, int] | None:
    """Where `layer` begins among the pixels of `first`, if it may be a date of the same place."""
    if options.stack is False and not options.mixes_dates:
        return None
    if first.source is layer.source and (first.band.series or first.band.file):
        return (0, 0) if first.band.series else None
    try:
        corner = corner_on_grid_of(first.name, first.band, layer.name, layer.band)
    except InputError:
        if options.stack or options.needs_one_grid:
            raise
        return None
    shapes = np.array([first.band.shape, layer.band.shape])
    sides = np.minimum(shapes[0], shapes[1] + corner) - np.maximum(corner, 0)
    overlap = sides.clip(0).prod() / shapes.prod(axis=1).min()
    if options.are_dates:
        return corner if overlap else None
    is_mapped = all(band.header and band.header.has_grid for band in (first.band, layer.band))
    return corner if is_mapped and overlap >= _LEAST_OVERLAP else None
