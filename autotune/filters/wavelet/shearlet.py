"""Thresholds on a non-subsampled shearlet transform of the logarithm: a reconstruction."""

from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Annotated

import numpy as np
import scipy
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.logarithm import LOG_REACH, DeepestFade, cell_alignment, homomorphic
from autotune.filters.kernels.separable import fill_gaps
from autotune.filters.kernels.starlet import (
    Levels,
    Threshold,
    log_noise_in,
    starlet_bands,
    starlet_reach,
    starlet_responses,
)
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.wavelet.shrinkage import thresholded
from autotune.speckle.model import SpeckleModel

_RADIUS = 7
_FREQUENCIES = 128


def _reach(levels: int) -> int:
    return starlet_reach(levels) + _RADIUS * _step(levels - 1)


def _step(level: int) -> int:
    """The directional filters are spread out as the bands get coarser."""
    return int(2 ** max(level - 1, 0))


def _halo(params: Params) -> int:
    return 2 * _reach(params["levels"]) + LOG_REACH


@speckle_filter(
    "shearlet", halo=_halo, alignment=cell_alignment, costly=True, uses_correlation=when_correlated
)
def shearlet(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    directions: Annotated[
        int, Rule("Directions at each level. More follow lines better.", choices=(2, 4, 8, 16))
    ] = 8,
    threshold: Threshold = 3.0,
    deepest_fade: DeepestFade = 8.0,
    correlated: Correlated = False,
) -> Image:
    """Shearlets of the logarithm, hard-thresholded: each scale is split into directions.

    References
    ----------
    A reconstruction after Hou, Zhang, Bu and Feng (2012), "SAR image despeckling based on
    nonsubsampling shearlet transform", IEEE J. Sel. Top. Appl. Earth Obs. 5(3).
    """
    limits = threshold * _noise(levels, directions, scene.speckle_if(correlated))

    def smooth(log: Image) -> Image:
        bands = starlet_bands(fill_gaps(log, _reach(levels)), levels)
        kept = np.zeros_like(log)
        for level, band in zip(range(levels), bands, strict=False):
            parts = by_direction(band, directions, _step(level))
            for part, limit in zip(parts, limits[level], strict=True):
                kept += thresholded(part, np.float32(limit), False)
        return kept + next(bands)

    return homomorphic(image, scene, smooth, deepest_fade)


def by_direction(band: Image, directions: int, step: int) -> Iterator[Image]:
    """Parts that sum to `band`, which is mirrored at its edges.

    In single precision, the FFT's rounding would tip a threshold in one tile and not in another.
    """
    margin, (rows, cols) = _RADIUS * step, band.shape
    shape = [scipy.fft.next_fast_len(side + 2 * margin, real=True) for side in band.shape]
    spectrum = scipy.fft.rfft2(np.pad(band.astype(float), margin, mode="reflect"), shape)
    for taps in shear_filters(directions):
        spread = np.zeros((2 * margin + 1,) * 2)
        spread[::step, ::step] = taps
        response = scipy.fft.fft(scipy.fft.rfft(spread, shape[1]), shape[0], axis=0)
        part = scipy.fft.irfft2(spectrum * response, shape)
        yield np.ascontiguousarray(part[2 * margin :, 2 * margin :][:rows, :cols], np.float32)


@cache
def shear_filters(directions: int) -> Image:
    """Short filters that sum to an impulse. Each passes a wedge of slopes, in one of two cones."""
    frequencies = scipy.fft.fftfreq(_FREQUENCIES)
    down, across = np.meshgrid(frequencies, frequencies, indexing="ij")
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.where(abs(down) <= abs(across), down / across, 2 - across / down)
    place = np.nan_to_num(slope) * directions / 4 - np.arange(directions)[:, None, None]
    distance = np.abs((place + directions / 2) % directions - directions / 2)
    wedges = np.cos(np.pi / 2 * np.minimum(distance, 1)) ** 2
    wedges[:, 0, 0] = 1 / directions
    lags = np.arange(-_RADIUS, _RADIUS + 1)
    taper = np.cos(np.pi / 2 * lags / (_RADIUS + 1))
    taps = scipy.fft.ifft2(wedges).real[:, lags[:, None], lags]
    return np.asarray(taps * np.outer(taper, taper), np.float32)


@lru_cache(maxsize=64)
def _noise(levels: int, directions: int, speckle: SpeckleModel) -> NDArray[np.float64]:
    """The standard deviation of log speckle, by level and direction."""
    return np.array(
        [
            [
                log_noise_in(part, speckle)
                for part in by_direction(
                    np.pad(band, _RADIUS * _step(level)), directions, _step(level)
                )
            ]
            for level, band in enumerate(starlet_responses(levels)[:-1])
        ]
    )
