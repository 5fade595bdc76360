"""A band's values in the file's own domain: scaled as tagged, with NaN for no data."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Mask
from autotune.io.bands import Band
from autotune.io.zero_border import REACH, zero_border

_USUAL_FILLS = (-999, -9999, -99999, -32767, -32768)
_FLOAT_FILLS_BEYOND = 1e30


@dataclass(eq=False)
class Values:
    """Reads float32 values; complex samples come as their intensity.

    With `finds_untagged`, a border of zeros and the usual fill values are no data as well.
    """

    is_whitened: ClassVar[bool] = False

    band: Band
    nodata: float | None
    finds_untagged: bool
    more_fills: tuple[float, ...] = ()
    fills_found: set[float] = field(default_factory=set)

    def read(self, rows: slice, cols: slice) -> NDArray[np.float32]:
        """A new C-contiguous array. The slices have a start and a stop within the band."""
        stored = self.band.read(rows, cols)
        samples = np.ma.getdata(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            values = self._physical(samples)
        # The common tile has nothing to mask, and its extremes prove that cheaply.
        low, high = values.min(initial=np.inf), values.max(initial=-np.inf)
        if not (math.isfinite(low) and math.isfinite(high)):
            values[np.isinf(values)] = np.nan
        if (marked := self._marked(stored)) is not None:
            values[marked] = np.nan
        if self.finds_untagged and not max(_USUAL_FILLS) < low <= high < _FLOAT_FILLS_BEYOND:
            self._blank_fills(values)
        may_hold_zero = self.band.offset != 0 or not low > 0
        if self.finds_untagged and may_hold_zero and not samples.all():
            values[self.zero_border(rows, cols)] = np.nan
        return values

    def read_exactly(self, rows: slice, cols: slice) -> NDArray[np.float64]:
        """The values of a real band, in double precision."""
        stored = self.band.read(rows, cols)
        values = np.ma.getdata(stored) * np.float64(self.band.scale) + self.band.offset
        if (marked := self._marked(stored)) is not None:
            values[marked] = np.nan
        return np.asarray(values)

    def read_complex(self, rows: slice, cols: slice) -> NDArray[np.complex64]:
        """The samples of a complex band."""
        samples = np.ma.getdata(self.band.read(rows, cols))
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = np.asarray(samples * self.band.scale + self.band.offset, np.complex64)
        scaled[np.isnan(self.read(rows, cols))] = np.nan
        return scaled

    def read_samples(self, rows: slice, cols: slice) -> NDArray[Any]:
        """Real or complex as they are stored, with NaN only for what is tagged as no data."""
        stored, band = self.band.read(rows, cols), self.band
        samples = np.ma.getdata(stored)
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (
                samples
                if (band.scale, band.offset) == (1, 0)
                else samples * band.scale + band.offset
            )
            values = np.array(scaled, np.complex64 if samples.dtype.kind == "c" else np.float32)
        if (marked := self._marked(stored)) is not None:
            values[marked] = np.nan
        return values

    def forget(self) -> None:
        """Free what was kept of earlier reads. Plain values keep nothing."""

    def _physical(self, samples: NDArray[Any]) -> NDArray[np.float32]:
        scale, offset = self.band.scale, self.band.offset
        if (scale, offset) != (1, 0):
            samples = samples * np.float64(scale) + offset
        if samples.dtype.kind == "c":
            samples = np.square(samples.real) + np.square(samples.imag)
        return np.array(samples, np.float32, order="C")

    def _marked(self, stored: NDArray[Any]) -> Mask | None:
        """The pixels that a mask or the nodata value rules out."""
        marked = np.ma.getmaskarray(stored) if np.ma.isMaskedArray(stored) else None
        samples, (low, high) = np.ma.getdata(stored), self.band.valid_range
        fills = (*self.band.fills, *self.more_fills)
        if fills or math.isfinite(low) or math.isfinite(high):
            with np.errstate(over="ignore"):
                ruled_out = [samples == fill for fill in fills]
                ruled_out += [] if samples.dtype.kind == "c" else [samples < low, samples > high]
            marked = np.any(
                [*ruled_out, np.zeros(samples.shape, bool) if marked is None else marked], 0
            )
        if self.nodata is None or math.isnan(self.nodata):
            return marked
        with np.errstate(over="ignore"):
            equal = samples == self.nodata
        if samples.dtype.kind == "c":
            equal |= samples == complex(self.nodata, self.nodata)
        elif self.nodata < -3.4e38:  # the lowest float32, which tags round in many ways
            equal |= samples < -3.4e38
        return equal if marked is None else marked | equal

    def _blank_fills(self, values: NDArray[np.float32]) -> None:
        huge = np.abs(values) > _FLOAT_FILLS_BEYOND
        if huge.any() or (values <= max(_USUAL_FILLS)).any():
            fills = np.isin(values, _USUAL_FILLS) | huge
            self.fills_found.update(values[fills][:1].tolist())
            values[fills] = np.nan

    def zero_border(self, rows: slice, cols: slice) -> Mask:
        height, width = self.band.shape
        top, left = max(rows.start - REACH, 0), max(cols.start - REACH, 0)
        stored = self.band.read(
            slice(top, min(rows.stop + REACH, height)), slice(left, min(cols.stop + REACH, width))
        )
        samples = np.ma.getdata(stored)
        missing = ~np.isfinite(samples)
        if (marked := self._marked(stored)) is not None:
            missing |= marked
        border = zero_border((samples == 0) & ~missing, missing)
        return border[rows.start - top : rows.stop - top, cols.start - left : cols.stop - left]
