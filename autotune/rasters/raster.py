"""One band, read as linear intensity."""

import logging
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.rasters.meaning.bands import Band, Source, Window
from autotune.rasters.meaning.domains import to_intensity
from autotune.rasters.meaning.values import Values
from autotune.rasters.repeats import repeat_factors
from autotune.rasters.sampling import WHOLE_UP_TO, probed_valid_fraction


@dataclass(eq=False)
class Raster:
    """Made by `open_raster`. Leaving its ``with`` block closes the file.

    `domain_basis` says how the domain is known, in words for the user. `warnings` have not been
    logged: that is left to the job that reports them. Pixels are read with the noise `floor`
    that was subtracted from them put back, since only then are they speckle.
    """

    name: str
    source: Source = field(repr=False)
    values: Values = field(repr=False)
    domain: str
    domain_basis: str
    warnings: list[str]
    sample_positions: list[Window] = field(repr=False)
    _sampled_values: list[NDArray[np.float32]] = field(repr=False)
    floor: float = 0.0

    @property
    def band(self) -> Band:
        return self.values.band

    @property
    def shape(self) -> tuple[int, int]:
        return self.band.shape

    @property
    def band_name(self) -> int | str:
        return self.band.label or self.source.number(self.band)

    def log_guess(self, log: logging.Logger) -> None:
        """Tell the user the domain, unless they stated it."""
        if self.domain_basis != "stated":
            log.info("Reading %s as %s (%s).", self.name, self.domain, self.domain_basis)

    def read(self, rows: slice = slice(None), cols: slice = slice(None)) -> Image:
        """A new array with the pixels of a window, cut at the edges. Any thread may call it."""
        rows, cols = _within(rows, self.shape[0]), _within(cols, self.shape[1])
        values, lowest = self.values.read_with_lowest(rows, cols)
        return to_intensity(values, self.domain, may_be_negative=not lowest >= 0, floor=self.floor)

    def sample(self) -> list[Image]:
        """The windows at `sample_positions`. They are shared, and must not be written to."""
        return list(self._sample)

    @cached_property
    def _sample(self) -> list[Image]:
        stored = self._sampled_values or [self.values.read(*at) for at in self.sample_positions]
        self._sampled_values = []
        return [to_intensity(values, self.domain, floor=self.floor) for values in stored]

    def forget_sample(self) -> None:
        """Free its memory. It is read again if it is needed."""
        self._sampled_values = []
        self.__dict__.pop("_sample", None)
        self.values.forget()

    @cached_property
    def repeat_factors(self) -> tuple[float, float]:
        """How many times resampling has repeated its rows, and its columns."""
        return repeat_factors(self._sample)

    def valid_fraction(self) -> float:
        """The share of pixels that are data: exact for a small image, else to about 0.01."""
        if math.prod(self.shape) <= WHOLE_UP_TO:
            return float(np.mean(~np.isnan(self._sample[0])))
        seen = sum(np.count_nonzero(~np.isnan(window)) for window in self._sample)
        return max(probed_valid_fraction(self.shape, self.read), seen / math.prod(self.shape))

    def close(self) -> None:
        self.source.close()

    def __enter__(self) -> "Raster":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def _within(part: slice, size: int) -> slice:
    start, stop, step = part.indices(size)
    if step != 1:
        raise ValueError(f"a window has a step of 1, got {part}.")
    return slice(start, max(start, stop))
