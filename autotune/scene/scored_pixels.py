"""Choose the pixels on which every filtered version of an image is scored."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Image, Mask, Terms, evenly
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Reader, Window
from autotune.scene.matrices import projected
from autotune.scene.raster import Raster

WHOLE_UP_TO = 5_000_000
_LEAST_ROI_PIXELS = 25
# Some tools leave a rim of no data, as wide as half their window. That is not choosing pixels.
_RIM = 16
_MATRIX_WINDOWS, _MATRIX_SIDE = 6, 1024
_MOST_HOLES = 0.001


@dataclass(frozen=True)
class ScoredPixels:
    """The `valid` pixels of `windows`: those that are data in the noisy and every filtered image.

    For each filtered image, `missing` counts the noisy image's pixels that it lacks, and `masked`
    says whether more than a few of them lie away from the edges. Matrices are read in each of
    the `directions`.
    """

    windows: list[Window]
    valid: list[Mask]
    region: list[Mask] | None
    missing: list[int]
    masked: list[bool]
    sampled: bool
    warnings: list[str]
    directions: Sequence[int] = ()

    @property
    def count(self) -> int:
        return _count(self.valid)

    def read(self, raster: Raster) -> list[Image]:
        rasters = [projected(raster, raster.frame, at) for at in self.directions] or [raster]
        return [window for plane in rasters for window in self._read(plane.read)]

    def of_projections(self, matrix: Raster) -> "ScoredPixels":
        """In as many directions as the limit on pixels allows."""
        directions = evenly(len(matrix.frame.projections), max(WHOLE_UP_TO // 2 // self.count, 1))
        return replace(
            self, directions=directions, region=self.region and self.region * len(directions)
        )

    def read_terms(self, matrix: Raster) -> list[Terms]:
        """The middles of a few windows, since each matrix must be decomposed."""
        terms = []
        for at in evenly(len(self.windows), _MATRIX_WINDOWS):
            whole = np.where(
                self.valid[at], matrix.read_terms(*self.windows[at]), np.float32(np.nan)
            )
            top, left = (max(side - _MATRIX_SIDE, 0) // 2 for side in whole.shape[1:])
            terms.append(whole[:, top : top + _MATRIX_SIDE, left : left + _MATRIX_SIDE])
        return terms

    def read_as_stored(self, raster: Raster) -> list[Image]:
        """The values in the file's own domain, negative ones included."""
        return self._read(raster.values.read)

    def _read(self, read: Reader) -> list[Image]:
        pairs = zip(self.windows, self.valid, strict=True)
        return [np.where(valid, read(*at), np.float32(np.nan)) for at, valid in pairs]


def scored_pixels(noisy: Raster, filtered: Sequence[Raster], roi: Window | None) -> ScoredPixels:
    sampled = math.prod(noisy.shape) > WHOLE_UP_TO
    windows = (
        _sample(noisy, roi) if sampled else [(slice(0, noisy.shape[0]), slice(0, noisy.shape[1]))]
    )
    in_noisy = _validity(noisy, windows)
    inner = [ndimage.minimum_filter(valid, 2 * _RIM + 1, mode="constant") for valid in in_noisy]
    common, missing, masked, warnings = in_noisy, [], [], []
    for raster in filtered:
        valid = _validity(raster, windows)
        common = _both(common, valid)
        if not _count(common):
            raise InputError(
                f"{raster.name} shares no valid pixel with {noisy.name} and the images before it. "
                f"Check {option('band')} and {option('nodata')}, or leave it out."
            )
        missing.append(_count(in_noisy) - _count(_both(in_noisy, valid)))
        masked.append(_count(_both(inner, valid)) < (1 - _MOST_HOLES) * _count(inner))
        if missing[-1]:
            demoted = masked[-1] and len(filtered) > 1
            warnings.append(
                f"{raster.name} has no data at {missing[-1]} valid pixels of {noisy.name} "
                f"({100 * missing[-1] / _count(in_noisy):.2g} %), so no image is scored there."
                + (" It is ranked after those without such holes." if demoted else "")
            )
    if sampled:
        share = sum(valid.size for valid in in_noisy) / math.prod(noisy.shape)
        warnings.append(
            f"{noisy.name} is too large to score whole. The figures are for a fixed sample of "
            f"{len(windows)} windows, {100 * share:.2g} % of it."
        )
    region = None if roi is None else _both(common, [_inside(roi, at) for at in windows])
    if region is not None and _count(region) < _LEAST_ROI_PIXELS:
        raise InputError(
            f"the roi holds {_count(region)} valid pixels, and at least {_LEAST_ROI_PIXELS} are "
            "needed. Name a larger patch of flat ground."
        )
    return ScoredPixels(windows, common, region, missing, masked, sampled, warnings)


def checked_roi(roi: str | Sequence[int], noisy: Raster) -> Window:
    """The window that (row, col, height, width) names, as numbers or as one text with commas."""
    try:
        parts = roi.split(",") if isinstance(roi, str) else roi
        row, col, height, width = (int(str(part)) for part in parts)
    except (TypeError, ValueError):
        raise InputError(
            f"roi must be four whole numbers, ROW,COL,HEIGHT,WIDTH, got {roi!r}."
        ) from None
    rows, cols = noisy.shape
    if not (0 <= row < row + height <= rows and 0 <= col < col + width <= cols):
        raise InputError(
            f"the roi {row},{col},{height},{width} (ROW,COL,HEIGHT,WIDTH, from 0) must be a "
            f"rectangle inside {noisy.name}, which has {rows} rows and {cols} columns."
        )
    if height * width > WHOLE_UP_TO:
        raise InputError(
            f"the roi has {height} x {width} pixels, and the limit is {WHOLE_UP_TO}. "
            "Name a smaller patch of flat ground."
        )
    return slice(row, row + height), slice(col, col + width)


def _sample(noisy: Raster, roi: Window | None) -> list[Window]:
    """The scene's sample, with the roi in place of any window that it overlaps."""
    if roi is None:
        return noisy.sample_positions
    return [roi, *(at for at in noisy.sample_positions if not _inside(roi, at).any())]


def _inside(roi: Window, window: Window) -> Mask:
    rows, cols = np.ogrid[window]
    return (
        (roi[0].start <= rows)
        & (rows < roi[0].stop)
        & (roi[1].start <= cols)
        & (cols < roi[1].stop)
    )


def _validity(raster: Raster, windows: list[Window]) -> list[Mask]:
    return [np.isfinite(raster.read(*window)) for window in windows]


def _both(first: list[Mask], second: list[Mask]) -> list[Mask]:
    return [one & other for one, other in zip(first, second, strict=True)]


def _count(masks: list[Mask]) -> int:
    return int(sum(np.count_nonzero(mask) for mask in masks))
