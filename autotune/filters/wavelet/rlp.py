"""Kuan's filter on a ratio Laplacian pyramid (Aiazzi, Alparone and Baronti, 1998)."""

from functools import lru_cache

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.linear import mmse
from autotune.filters.kernels.local_mean import CELL, GAIN_REACH, mean_gain
from autotune.filters.kernels.separable import filter_both
from autotune.filters.kernels.starlet import SPLINE, Levels, starlet_responses
from autotune.filters.parameters import Params, WindowSide
from autotune.filters.scene import Scene
from autotune.speckle.model import SpeckleModel, variance_gain


def _halo(params: Params) -> int:
    """Down the pyramid and up again, and one window at its coarsest ratio."""
    return int((8 + params["window"] // 2) * 2 ** (params["levels"] - 1) + GAIN_REACH)


@speckle_filter(
    "rlp",
    halo=_halo,
    alignment=lambda params: max(2 ** params["levels"], CELL),
    uses_correlation=when_correlated,
)
def rlp(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: WindowSide = 7,
    correlated: Correlated = False,
) -> Image:
    """Ratio Laplacian pyramid: Kuan's filter on each level's ratio to the next coarser one.

    References
    ----------
    A reconstruction after Aiazzi, Alparone and Baronti (1998), "Multiresolution local-statistics
    speckle filtering based on a ratio Laplacian pyramid", IEEE Trans. Geosci. Remote Sens. 36(5).
    """
    filtered = filter_ratios(image, window, ratio_variances(levels, scene.speckle_if(correlated)))
    # A pixel is part of its own denominator, so the ratios average under 1.
    return filtered * mean_gain(image, filtered)


@lru_cache(maxsize=64)
def ratio_variances(levels: int, speckle: SpeckleModel) -> tuple[float, ...]:
    """The variance that speckle gives each level's ratio, to first order."""
    bands = starlet_responses(levels + 1)
    smooth = [np.sum(bands[level:], axis=0) for level in range(levels + 1)]
    responses = (smooth[at] - filter_both(smooth[at + 1], SPLINE, 2**at) for at in range(levels))
    return tuple(variance_gain(response, speckle) / speckle.looks for response in responses)


def filter_ratios(fine: Image, window: int, variances: tuple[float, ...]) -> Image:
    if not variances:
        return fine
    coarse = np.ascontiguousarray(_blurred(fine)[::2, ::2])
    ground = _expanded(coarse, fine.shape)
    ratio = np.divide(fine, ground, out=fine + np.float32(1), where=ground > 0)
    coarse = filter_ratios(coarse, window, variances[1:])
    return mmse(ratio, window, variances[0]) * _expanded(coarse, fine.shape)


def _expanded(coarse: Image, shape: tuple[int, ...]) -> Image:
    sparse = np.full(shape, np.nan, np.float32)
    sparse[::2, ::2] = coarse
    return _blurred(sparse)


def _blurred(image: Image) -> Image:
    """The spline's mean of the valid pixels, or NaN where there is none."""
    valid = ~np.isnan(image)
    total, weight = (
        filter_both(np.where(valid, x, np.float32(0)), SPLINE, 1) for x in (image, np.float32(1))
    )
    return np.divide(total, weight, out=np.full_like(total, np.nan), where=weight > 0)
