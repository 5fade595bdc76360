"""Dates of one place whose pixels agree."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from autotune.core.arrays import Image
from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.scene.layers import Layer
from autotune.scene.preparation.repeats import without_repeats
from autotune.scene.raster import Raster
from autotune.speckle.agreement import DateSample
from autotune.speckle.dates import Pairs
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.speckle.tiles import valid_mean


@dataclass(frozen=True, eq=False)
class Date:
    """A raster whose first pixel lies at `corner` of the grid that it shares with other dates."""

    raster: Raster
    corner: tuple[int, int]

    def under(self, other: "Date", window: Window) -> Image:
        """Its pixels on the ground of a window of `other`."""
        return self.on_grid(other.place_of(window))

    def place_of(self, window: Window) -> Window:
        """Where a window of its own pixels lies on the shared grid."""
        rows, cols = (
            slice(span.start + start, min(span.stop, size) + start)
            for span, start, size in zip(window, self.corner, self.raster.shape, strict=True)
        )
        return rows, cols

    def on_grid(self, window: Window) -> Image:
        """Its pixels in a window of the shared grid, with NaN beyond its own footprint."""
        starts = np.subtract([span.start for span in window], self.corner)
        sizes = np.array([span.stop - span.start for span in window])
        before = np.clip(-starts, 0, sizes)
        rows, cols = map(slice, (starts + before).tolist(), np.maximum(starts + sizes, 0).tolist())
        inside = self.raster.read(rows, cols)
        padding = np.transpose([before, sizes - before - inside.shape])
        return np.pad(inside, padding, constant_values=np.nan) if padding.any() else inside

    def sample_under(self, other: "Date") -> list[Image]:
        positions = other.raster.sample_positions
        if (self.corner, self.raster.sample_positions) == (other.corner, positions):
            return self.raster.sample()
        return [self.under(other, window) for window in positions]


@dataclass(eq=False, kw_only=True)
class Stack:
    """`samples` are of the first few `layers`, on the ground of the `reference` date's sample.

    `speckle` is what its dates show, and `fault` says how they differ from their site's other
    dates. A date that agrees with no other is a stack of one.
    """

    layers: list[Layer]
    reference: Date
    samples: list[DateSample] = field(repr=False)
    speckle: SpeckleEstimate | None = None
    fault: str = ""
    is_of_the_site: bool = True
    shares_speckle: bool = False
    has_changed: bool = False

    def measure(self, dates: Sequence[list[Image]], *, is_clipped: bool) -> None:
        """Change only adds variance, so if one date alone has clearly more looks, it is right."""
        pairs = _pairs_of(dates)
        self.speckle = pairs.estimate()
        if self.speckle is None:
            self.shares_speckle = True
            return
        with suppress(InputError):  # a date may be too small to be measured alone
            alone = estimate_speckle(without_repeats(dates[0]), is_clipped=is_clipped)
            if alone.looks_interval[0] > self.speckle.looks_interval[1]:
                self.speckle = replace(alone, sub_swaths=None)
        self.has_changed = pairs.have_changed(self.speckle.model)


def _pairs_of(samples: Sequence[Sequence[Image]]) -> Pairs:
    distinct = [without_repeats(own) for own in samples]
    alike = len({tuple(window.shape for window in own) for own in distinct}) == 1
    return Pairs.of(distinct if alike else samples)


class OtherDates:
    """What the dates of a stack say of the ground under each one of them."""

    def __init__(self, dates: Sequence[Date], reference: Date) -> None:
        samples = [date.sample_under(reference) for date in dates]
        self._dates, self._pairs = dates, _pairs_of(samples)
        self._means = [valid_mean(np.concatenate([w.ravel() for w in own]), 0) for own in samples]

    def independent_of(self, raster: Raster) -> list[Raster]:
        """The dates whose speckle is independent of this one's."""
        rasters = [date.raster for date in self._dates]
        return [rasters[at] for at in self._pairs.independent_of(rasters.index(raster))]

    def others(
        self,
        raster: Raster,
        rows: slice,
        cols: slice,
        only: Sequence[Raster] | None = None,
        seen_as: Callable[[Raster], Raster] = lambda raster: raster,
    ) -> Image | None:
        """The mean of those dates, or of `only` some of them, each at unit mean.

        Matrices are `seen_as` one projection.
        """
        own = [date.raster for date in self._dates].index(raster)
        scaled = [
            Date(seen_as(self._dates[at].raster), self._dates[at].corner).under(
                self._dates[own], (rows, cols)
            )
            / np.float32(self._means[at])
            for at in self._pairs.independent_of(own)
            if only is None or self._dates[at].raster in only
        ]
        return valid_mean(np.stack(scaled), 0).astype(np.float32) if scaled else None
