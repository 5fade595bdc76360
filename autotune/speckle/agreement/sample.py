"""The patches by which dates are compared, of one date and of a set."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from autotune.core.arrays import Image, Mask, evenly
from autotune.speckle.tiles import valid_mean

_LONGEST_PATCH_SIDE = 128
_MOST_PIXELS = 150_000
_FOOTPRINT_STEP = 4
TILE = 16
FEWEST_TILES = 6
# Detail is what lies between two Gaussian blurs of the log image, of these widths.
_DETAIL_BLURS = (0.8, 3.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class DateSample:
    """Patches of one date, as (patch, row, col), and where in its windows it has data."""

    log: NDArray[np.float16]
    detail: NDArray[np.float16]
    footprint: Mask

    @classmethod
    def of(cls, windows: Sequence[Image]) -> "DateSample":
        """`windows` lie in the same places for every date."""
        patches = _patches(windows)
        log = np.log(np.where(np.isfinite(patches) & (patches > 0), patches, np.float32(np.nan)))
        log -= np.nan_to_num(valid_mean(log, (0, 1, 2)))
        sparse = [window[::_FOOTPRINT_STEP, ::_FOOTPRINT_STEP].ravel() for window in windows]
        return cls(
            log=log.astype(np.float16),
            detail=_detail(log).astype(np.float16),
            footprint=np.concatenate(sparse) > 0,
        )


@dataclass(frozen=True, eq=False)
class DateSet:
    """Some of the dates, and their mean image."""

    dates: list[int]
    samples: Sequence[DateSample]

    @cached_property
    def footprint(self) -> Mask:
        return np.asarray(np.any([self.samples[at].footprint for at in self.dates], axis=0))

    @cached_property
    def detail(self) -> Image:
        return np.asarray(np.mean([self.samples[at].detail for at in self.dates], 0, np.float32))

    @cached_property
    def spectrum(self) -> NDArray[np.complex64]:
        return np.asarray(fft.rfft2(self.detail, padded_shape(self.detail)))


def padded_shape(patches: Image) -> tuple[int, ...]:
    return tuple(fft.next_fast_len(side, real=True) for side in patches.shape[1:])


def _patches(windows: Sequence[Image]) -> Image:
    """Equal patches spread over the windows. Their places depend on the shapes alone."""
    shortest = np.min([window.shape for window in windows], axis=0)
    rows, cols = (int(side) // math.ceil(side / _LONGEST_PATCH_SIDE) for side in shortest)
    patches = [
        window[top : top + rows, left : left + cols]
        for window in windows
        for top in range(0, window.shape[0] - rows + 1, rows)
        for left in range(0, window.shape[1] - cols + 1, cols)
    ]
    return np.array(
        [patches[at] for at in evenly(len(patches), _MOST_PIXELS // (rows * cols))], np.float32
    )


def _detail(log: Image) -> Image:
    """Texture and edges, zero in the gaps, and limited so that no ship outweighs the ground."""
    valid = ~np.isnan(log)
    if not valid.any():
        return np.zeros_like(log)
    filled, weights = np.where(valid, log, 0), valid.astype(np.float32)
    sharp, blurred = (
        ndimage.gaussian_filter(filled, width, axes=(1, 2))
        / np.maximum(ndimage.gaussian_filter(weights, width, axes=(1, 2)), 1e-6)
        for width in _DETAIL_BLURS
    )
    detail = np.where(valid, sharp - blurred, 0)
    limit = max(4 * float(np.median(np.abs(detail[valid]))), 1e-3)
    return np.asarray(np.tanh(detail / limit), np.float32)
