"""The undecimated transform with the 9/7 biorthogonal wavelet, mirrored at the image's edges.

Every filter here is symmetric, and is given by its taps from the centre outwards.
"""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import pywt
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.compiled import exact_kernel, inlined

Taps: TypeAlias = NDArray[np.float32]

LOW, HIGH = 0, 1
_NEGLIGIBLE_ENERGY = 1e-3


def _half(taps: list[float]) -> Taps:
    whole = np.trim_zeros(np.array(taps))
    return (whole[len(whole) // 2 :] / whole.sum()).astype(np.float32)


def _mirror_filter(taps: Taps) -> Taps:
    return (taps * (-1.0) ** np.arange(len(taps))).astype(np.float32)


_WAVELET = pywt.Wavelet("bior4.4")
_ANALYSIS = (_half(_WAVELET.dec_lo), _mirror_filter(_half(_WAVELET.rec_lo)))
_SYNTHESIS = (_half(_WAVELET.rec_lo), _mirror_filter(_half(_WAVELET.dec_lo)))

Shrinker: TypeAlias = Callable[[Image, int, int], Image]
"""Takes a subband, and whether it is LOW or HIGH down the columns and across the rows."""


def shrink_details(
    image: Image, levels: int, shrinker_at: Callable[[int], Shrinker], level: int = 1
) -> Image:
    """Transform, pass each detail subband through its level's shrinker, and invert."""
    if level > levels:
        return image
    step = 2 ** (level - 1)
    shrink = shrinker_at(level)
    restored, smooth = np.zeros_like(image), image
    for across in (LOW, HIGH):
        half = filter_across(image, _ANALYSIS[across], step)
        merged = np.zeros_like(image)
        for down in (LOW, HIGH):
            band = filter_down(half, _ANALYSIS[down], step)
            if down == across == LOW:
                smooth = band
            else:
                merged += filter_down(shrink(band, down, across), _SYNTHESIS[down], step)
        restored += filter_across(merged, _SYNTHESIS[across], step)
    del half, merged, band, shrink  # or every level would hold its own while the next runs
    smooth = shrink_details(smooth, levels, shrinker_at, level + 1)
    return restored + filter_both(smooth, _SYNTHESIS[LOW], step)


def reach(levels: int) -> int:
    """How far a pixel reaches through analysis and synthesis together."""
    return (len(_ANALYSIS[LOW]) + len(_SYNTHESIS[LOW]) - 2) * (2**levels - 1)


@cache
def band_filter(level: int, band: int) -> NDArray[np.float64]:
    """All the taps of the one filter that leads from the image to a band."""
    whole = np.ones(1)
    for stage in range(level):
        half = _ANALYSIS[band if stage == level - 1 else LOW]
        spread = np.zeros((len(half) - 1) * 2**stage + 1)
        spread[:: 2**stage] = half
        whole = np.convolve(whole, np.concatenate([spread[:0:-1], spread]))
    return whole


@cache
def energy_taps(level: int, band: int) -> Taps:
    """The square of a band's filter, less its far tails."""
    whole = band_filter(level, band)
    energy = whole[len(whole) // 2 :] ** 2
    beyond = np.cumsum(energy[::-1])[::-1]
    return energy[beyond > _NEGLIGIBLE_ENERGY * beyond[0]].astype(np.float32)


def filter_both(image: Image, taps: Taps, step: int) -> Image:
    return filter_down(filter_across(image, taps, step), taps, step)


@inlined
def _mirrored(index: int, length: int) -> int:
    period = max(2 * length - 2, 1)
    index %= period
    return min(index, period - index)


@exact_kernel
def _add_pair(total: Image, tap: np.float32, before: Image, after: Image) -> None:
    for col in range(total.size):
        total[col] += tap * (before[col] + after[col])


@exact_kernel
def filter_down(image: Image, taps: Taps, step: int) -> Image:
    """Filter each column, with the taps `step` rows apart."""
    rows = image.shape[0]
    filtered = np.empty_like(image)
    for row in range(rows):
        total, centre = filtered[row], image[row]
        for col in range(total.size):
            total[col] = taps[0] * centre[col]
        for at in range(1, taps.size):
            above, below = _mirrored(row - at * step, rows), _mirrored(row + at * step, rows)
            _add_pair(total, taps[at], image[above], image[below])
    return filtered


@exact_kernel
def filter_across(image: Image, taps: Taps, step: int) -> Image:
    """Filter each row, with the taps `step` columns apart."""
    cols, margin = image.shape[1], (taps.size - 1) * step
    filtered = np.empty_like(image)
    line = np.empty(cols + 2 * margin, np.float32)
    sources = np.empty((2, margin), np.int64)
    for at in range(margin):
        sources[0, at], sources[1, at] = _mirrored(at - margin, cols), _mirrored(cols + at, cols)
    inner = line[margin:]
    for row in range(image.shape[0]):
        total, centre = filtered[row], image[row]
        for at in range(margin):
            line[at], inner[cols + at] = centre[sources[0, at]], centre[sources[1, at]]
        for col in range(cols):
            inner[col] = centre[col]
            total[col] = taps[0] * centre[col]
        for at in range(1, taps.size):
            _add_pair(total, taps[at], line[margin - at * step :], line[margin + at * step :])
    return filtered
