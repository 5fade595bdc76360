"""The undecimated transform with the 9/7 biorthogonal wavelet, mirrored at the image's edges."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
import pywt
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.kernels.separable import Taps, filter_across, filter_both, filter_down
from autotune.speckle.model import coefficient_variances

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


def correlation_gain(level: int, band: int, profile: tuple[float, ...]) -> float:
    """A band's noise variance along one axis under this correlation, over that of white noise."""
    return (
        float(coefficient_variances(band_filter(level, band)[None], profile)[0]) if profile else 1.0
    )
