"""Dates of one place, on the grid that they share."""

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.scene.layers import Layer
from autotune.scene.raster import Raster
from autotune.scene.repeats import without_repeats
from autotune.speckle.dates import DatePairs
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.speckle.sharing import high_pass_sample, shared_speckle
from autotune.speckle.tiles import valid_mean

# Two dates whose speckle is more correlated than this are copies of one acquisition.
_COPIES_FROM = 0.6
# Dates further apart than this in the order never guide each other.
_NEAR_DATES = 12


@dataclass(eq=False, kw_only=True)
class TimeStack:
    """The first pixel of each date's raster lies at its place in `corners`.

    Dates are compared in the `sample_windows` of the shared grid, and `speckle` is what they show
    there. `fault` says how they differ from their site's other dates. A date that agrees with no
    other is a stack of one.

    Once it is `normalised`, `gains` bring each date to the first one's brightness, `copies` are
    the dates that have its speckle, itself included, and `speckle_correlation` is the mean
    correlation of two near dates' speckle.
    """

    rasters: dict[Layer, Raster]
    corners: dict[Layer, tuple[int, int]]
    sample_windows: list[Window]
    speckle: SpeckleEstimate | None = None
    fault: str = ""
    is_of_the_site: bool = True
    shares_speckle: bool = False
    has_changed: bool = False
    gains: dict[Layer, np.float32] = field(default_factory=dict)
    copies: dict[Layer, list[Layer]] = field(default_factory=dict)
    speckle_correlation: float = 0.0
    _comparison: tuple[DatePairs, list[np.float32]] | None = field(default=None, init=False)

    @classmethod
    def of(cls, rasters: dict[Layer, Raster], corners: dict[Layer, tuple[int, int]]) -> "TimeStack":
        """Its dates are compared on the ground of the first one's sample."""
        stack, (first, raster) = (
            cls(rasters=rasters, corners=corners, sample_windows=[]),
            next(iter(rasters.items())),
        )
        stack.sample_windows = [stack.place_of(first, window) for window in raster.sample_positions]
        return stack

    @property
    def layers(self) -> list[Layer]:
        return list(self.rasters)

    @property
    def extent(self) -> Window:
        """The part of the shared grid that the dates cover."""
        starts = np.array([self.corners[layer] for layer in self.rasters])
        stops = starts + [raster.shape for raster in self.rasters.values()]
        rows, cols = map(slice, starts.min(axis=0).tolist(), stops.max(axis=0).tolist())
        return rows, cols

    def only(self, layers: Iterable[Layer]) -> "TimeStack":
        return replace(self, rasters={layer: self.rasters[layer] for layer in layers})

    def place_of(self, layer: Layer, window: Window) -> Window:
        """Where a window of a date's own pixels lies on the shared grid."""
        sizes = self.rasters[layer].shape
        rows, cols = (
            slice(span.start + start, min(span.stop, size) + start)
            for span, start, size in zip(window, self.corners[layer], sizes, strict=True)
        )
        return rows, cols

    def read(self, layer: Layer, window: Window) -> Image:
        """A date's pixels in a window of the shared grid, with NaN beyond its footprint."""
        starts = np.subtract([span.start for span in window], self.corners[layer])
        sizes = np.array([span.stop - span.start for span in window])
        before = np.clip(-starts, 0, sizes)
        rows, cols = map(slice, (starts + before).tolist(), np.maximum(starts + sizes, 0).tolist())
        inside = self.rasters[layer].read(rows, cols)
        padding = np.transpose([before, sizes - before - inside.shape])
        return np.pad(inside, padding, constant_values=np.nan) if padding.any() else inside

    def sample(self, layer: Layer) -> list[Image]:
        """A date's pixels in the `sample_windows`."""
        raster = self.rasters[layer]
        if [self.place_of(layer, at) for at in raster.sample_positions] == self.sample_windows:
            return raster.sample()
        return [self.read(layer, window) for window in self.sample_windows]

    def measure(self, samples: Sequence[list[Image]]) -> None:
        """Change only adds variance, so if one date alone has clearly more looks, it is right."""
        pairs = _pairs_of(samples)
        self.speckle = pairs.estimate()
        if self.speckle is None:
            self.shares_speckle = True
            return
        with suppress(InputError):  # a date may be too small to be measured alone
            is_clipped = self.rasters[self.layers[0]].is_clipped
            alone = estimate_speckle(without_repeats(samples[0]), is_clipped=is_clipped)
            if alone.looks_interval[0] > self.speckle.looks_interval[1]:
                self.speckle = replace(alone, sub_swaths=None)
        self.has_changed = pairs.have_changed(self.speckle.model)

    def normalised(self) -> "TimeStack":
        """This reads a sample of every date, one at a time."""
        first, patterns, gains = self.layers[0], [], {}
        reference = _thinned(self.sample(first))
        for layer, raster in self.rasters.items():
            sample = self.sample(layer)
            patterns.append(high_pass_sample(sample))
            gains[layer] = _gain(_thinned(sample), reference)
            if layer is not first:
                raster.forget_sample()
                raster.source.close()
        shared, layers = shared_speckle(patterns), self.layers
        copies = {
            layer: [layers[at] for at in np.flatnonzero(row > _COPIES_FROM)]
            for layer, row in zip(layers, shared, strict=True)
        }
        near = np.tril(np.triu(np.ones(shared.shape, bool), 1), _NEAR_DATES)
        correlation = max(float(shared[near].clip(-0.1).mean()), 0)
        return replace(self, gains=gains, copies=copies, speckle_correlation=correlation)

    def independent_of(self, layer: Layer) -> list[Layer]:
        """The dates whose speckle is independent of this one's."""
        layers = self.layers
        return [layers[at] for at in self._compared()[0].independent_of(layers.index(layer))]

    def mean_of_others(
        self,
        layer: Layer,
        window: Window,
        among: Collection[Layer] | None = None,
        seen_as: Callable[[Raster], Raster] = lambda raster: raster,
    ) -> Image | None:
        """What the independent dates, each at unit mean, show in a window of this one's pixels.

        Matrices are `seen_as` one projection.
        """
        seen = replace(self, rasters={date: seen_as(e) for date, e in self.rasters.items()})
        means = dict(zip(self.rasters, self._compared()[1], strict=True))
        scaled = [
            seen.read(other, self.place_of(layer, window)) / means[other]
            for other in self.independent_of(layer)
            if among is None or other in among
        ]
        return valid_mean(np.stack(scaled), 0).astype(np.float32) if scaled else None

    def _compared(self) -> tuple[DatePairs, list[np.float32]]:
        """Each pair of dates, and each date's mean."""
        if self._comparison is None:
            samples = [self.sample(layer) for layer in self.rasters]
            pixels = (np.concatenate([window.ravel() for window in each]) for each in samples)
            self._comparison = _pairs_of(samples), [np.float32(valid_mean(e, 0)) for e in pixels]
        return self._comparison


def in_order(layers: Collection[Layer]) -> list[Layer]:
    """By their dates, or as they were given if they name none."""
    return sorted(layers, key=lambda layer: layer.band.date)


def _pairs_of(samples: Sequence[Sequence[Image]]) -> DatePairs:
    distinct = [without_repeats(sample) for sample in samples]
    alike = len({tuple(window.shape for window in sample) for sample in distinct}) == 1
    return DatePairs.of(distinct if alike else samples)


def _thinned(windows: list[Image]) -> NDArray[np.float32]:
    return np.concatenate([window[::3, ::3].ravel() for window in windows])


def _gain(date: Image, reference: Image) -> np.float32:
    both = (date > 0) & (reference > 0)
    return np.float32(np.median(reference[both] / date[both]) if both.sum() >= 25 else 1)
