"""One band, read as linear intensity."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import product

import numpy as np

from autotune.core.arrays import Image, Terms, evenly
from autotune.core.notices import Notice, in_words
from autotune.io.bands import Band, Source, Window
from autotune.io.domains import to_intensity
from autotune.io.sampling import (
    WHOLE_UP_TO,
    extremes,
    probed_valid_fraction,
    sample_windows,
    sampled_valid_fraction,
)
from autotune.io.values import Values
from autotune.polsar.files.matrix import Matrix
from autotune.polsar.frame import Frame
from autotune.polsar.sample import MatrixSample
from autotune.polsar.terms import zeros_as_nan
from autotune.scene.meaning.evidence import SettledDomain
from autotune.scene.preparation.step import Step, prepared
from autotune.scene.repeats import Repeats, repeat_factors
from autotune.speckle.floor import NoiseFloor

_MATRIX_PIECE, _MATRIX_PIECES = 96, 32


@dataclass(eq=False, kw_only=True)
class Raster:
    """Made by `open_raster`. Leaving its ``with`` block closes the file.

    `notices` have not been logged: that is left to the job that reports them. Pixels are read
    through its `steps` of preparation, which may add a noise `floor` or undo `repeats`. Where a
    step changes the grid, `whole` is the raster on the stored one.
    The raster of a `matrix` is its strongest projection.
    """

    name: str
    source: Source = field(repr=False)
    values: Values = field(repr=False)
    settled: SettledDomain
    notices: list[Notice]
    sample_positions: list[Window] = field(repr=False)
    kept_sample: list[Image] = field(repr=False)
    steps: tuple[Step, ...] = ()
    floor: NoiseFloor | None = None
    has_negatives: bool = False
    repeats: Repeats | None = None
    whole: "Raster | None" = None
    matrix: Matrix | None = None
    matrix_sample: MatrixSample | None = field(default=None, repr=False)
    _measured: dict[object, tuple[float, float]] = field(default_factory=dict, init=False)

    @property
    def domain(self) -> str:
        return self.settled.domain

    @property
    def is_clipped(self) -> bool:
        """Whether what fell under its noise floor was cut off."""
        return self.floor is not None and not self.has_negatives

    @property
    def warnings(self) -> list[str]:
        return in_words(self.notices)

    @property
    def band(self) -> Band:
        return self.values.band

    @property
    def shape(self) -> tuple[int, int]:
        return self.band.shape

    def after(self, step: Step) -> "Raster":
        """The same layer, read through one more step."""
        raster, values = replace(self, steps=(*self.steps, step)), step.resampled(self.values)
        if values is not self.values:
            raster.values, raster.kept_sample = values, []
        if raster.shape != self.shape:
            windows = sample_windows(raster.shape, values.read)
            raster.sample_positions, raster.whole = [position for position, _ in windows], self
        return raster

    def prepared_like(self, noisy: "Raster") -> "Raster":
        """A filtered or reference image, so that it can be set beside `noisy` pixel for pixel."""
        raster = reduce(
            Raster.after, (step for step in noisy.steps if step.applies_to_references), self
        )
        return replace(raster, floor=noisy.floor, repeats=noisy.repeats)

    def read(self, rows: slice = slice(None), cols: slice = slice(None)) -> Image:
        """A new array with the pixels of a window, cut at the edges. Any thread may call it."""
        rows, cols = _within(rows, self.shape[0]), _within(cols, self.shape[1])
        return prepared(self.read_signed(rows, cols), self.steps, (rows, cols))

    def read_signed(self, rows: slice, cols: slice) -> Image:
        """The intensity as it is stored: without the floor, and negative where it is so."""
        rows, cols = _within(rows, self.shape[0]), _within(cols, self.shape[1])
        return to_intensity(self.values.read(rows, cols), self.domain)

    def read_terms(self, rows: slice = slice(None), cols: slice = slice(None)) -> Terms:
        """The whole matrix in a window, as `read` gives its projection."""
        assert self.matrix
        read = self.repeats.reader(self.matrix.read) if self.repeats else self.matrix.read
        return read(_within(rows, self.shape[0]), _within(cols, self.shape[1]))

    def sample_of_terms(self) -> list[Terms]:
        """A few pieces of the sample, with all their terms. Empty unless this is a matrix."""
        if not self.matrix:
            return []
        side, places = _MATRIX_PIECE, []
        for window, (rows, cols) in zip(self.sample(), self.sample_positions, strict=True):
            for top, left in product(*(range(0, size, side) for size in window.shape)):
                if not np.isnan(window[top : top + side, left : left + side]).all():
                    top, left = top + rows.start, left + cols.start
                    places.append(np.s_[top : top + side, left : left + side])
        return [
            zeros_as_nan(self.read_terms(*places[at])) for at in evenly(len(places), _MATRIX_PIECES)
        ]

    @property
    def frame(self) -> Frame:
        assert self.matrix_sample
        return self.matrix_sample.frame

    def sample(self) -> list[Image]:
        """The windows at `sample_positions`, as `read` gives them. They must not be written to."""
        windows = zip(self.signed_sample(), self.sample_positions, strict=True)
        return [prepared(window, self.steps, position) for window, position in windows]

    def signed_sample(self) -> list[Image]:
        if not self.kept_sample:
            self.kept_sample = [self.read_signed(*position) for position in self.sample_positions]
        return list(self.kept_sample)

    def forget_sample(self) -> None:
        """Free its memory. It is read again if it is needed."""
        self.kept_sample = []
        self.values.forget()

    @property
    def varies(self) -> bool:
        """False when its sample is empty or constant, and so has no speckle."""
        low, high = self._once(extremes)
        return low < high

    @property
    def is_empty(self) -> bool:
        low, high = self._once(extremes)
        return low > high

    @property
    def repeat_factors(self) -> tuple[float, float]:
        """How many times resampling has repeated its rows, and its columns."""
        return self._once(repeat_factors)

    def _once(self, measure: Callable[[list[Image]], tuple[float, float]]) -> tuple[float, float]:
        # Not a cached_property, whose one lock for all rasters would stall a lazy array's tasks.
        if measure not in self._measured:
            self._measured[measure] = measure(self.sample())
        return self._measured[measure]

    def valid_fraction(self) -> float:
        """The share of pixels that are data: exact for a small image, else to about 0.01.

        For a remote image it is known to about 0.1.
        """
        if math.prod(self.shape) <= WHOLE_UP_TO:
            return float(np.mean(~np.isnan(self.sample()[0])))
        if self.source.is_remote:  # a probe would fetch a whole block
            return sampled_valid_fraction(self.shape, self.read)
        seen = sum(np.count_nonzero(~np.isnan(window)) for window in self.sample())
        return max(probed_valid_fraction(self.shape, self.read), seen / math.prod(self.shape))

    def __enter__(self) -> "Raster":
        return self

    def __exit__(self, *error: object) -> None:
        self.source.close()


def _within(part: slice, size: int) -> slice:
    start, stop, step = part.indices(size)
    if step != 1:
        raise ValueError(f"a window has a step of 1, got {part}.")
    return slice(start, max(start, stop))


def log_domains(rasters: Iterable[Raster]) -> None:
    """The domains that the user did not state."""
    names: dict[tuple[str, str], list[str]] = {}
    for raster in rasters:
        if raster.settled.basis not in ("stated", "assumed"):
            names.setdefault((raster.domain, raster.settled.basis), []).append(raster.name)
    for (domain, basis), (first, *others) in names.items():
        more = f" and {len(others)} more" if others else ""
        logging.getLogger(__name__).info("Reading %s%s as %s (%s).", first, more, domain, basis)
