"""A step of preparation: what it does to pixels before a filter, and undoes afterwards."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from autotune.core.arrays import Image
from autotune.io.bands import Window
from autotune.io.domains import to_intensity
from autotune.io.values import Values


class Step:
    """It holds what was found out about one layer and no pixels, so it can be sent to a worker.

    A step overrides only the methods that it needs. Whatever it does, overlapping windows must
    agree. `halo` is how far `restore` looks around a pixel. Unless `applies_to_references` is
    false, a filtered or reference image of the layer gets the step too, so that they compare.
    """

    halo: ClassVar[int] = 0
    applies_to_references: ClassVar[bool] = True

    def resampled(self, values: Values) -> Values:
        """The stored samples to read in place of `values`. They may lie on another grid."""
        return values

    def prepare(self, intensity: Image, window: Window) -> Image:
        """A window of intensity as the filter is to get it. `intensity` must not be written to."""
        return intensity

    def restore(self, prepared: Image, filtered: Image, window: Window) -> Image:
        """A new array: `filtered` with this step undone. `prepared` is that window unfiltered."""
        return filtered


def read_prepared(stored: Values, domain: str, steps: Sequence[Step], window: Window) -> Image:
    """What a `Raster` with these steps reads, for a worker that has no raster."""
    for step in steps:
        stored = step.resampled(stored)
    return prepared(to_intensity(stored.read(*window), domain), steps, window)


def prepared(intensity: Image, steps: Sequence[Step], window: Window) -> Image:
    """The window after every step, with zero for what is still negative."""
    for step in steps:
        intensity = step.prepare(intensity, window)
    return np.maximum(intensity, 0) if np.fmin.reduce(intensity, None, initial=0) < 0 else intensity


def restored(pixels: Image, filtered: Image, steps: Sequence[Step], window: Window) -> Image:
    """The last step is undone first, in the `pixels` too, so each finds both as it left them."""
    undoing = [step for step in steps if type(step).restore is not Step.restore]
    while undoing:
        step = undoing.pop()
        filtered = step.restore(pixels, filtered, window)
        pixels = step.restore(pixels, pixels, window) if undoing else pixels
    return filtered
