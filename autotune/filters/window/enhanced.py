"""The enhanced filters of Lopes, Touzi and Nezry (1990).

Each sorts windows by their coefficient of variation. Up to that of speckle, Cu, it takes the mean;
from Cmax on, it keeps the pixel; in between, it filters.
"""

import math
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.linear import mmse_estimate
from autotune.filters.kernels.moments import map_windows
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.frost import Damping, decaying_mean

CmaxScale = Annotated[
    float,
    Rule(
        "Keep the pixel once the window's coefficient of variation reaches this multiple of "
        "sqrt(1 + 2 / looks). Higher smooths more.",
        0.01,
        100,
    ),
]

_Classes = tuple[np.float32, np.float32, np.float32]


@speckle_filter("enhanced-lee", halo=half_window)
def enhanced_lee(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    damping: Damping = 1.0,
    cmax_scale: CmaxScale = 1.0,
) -> Image:
    """Enhanced Lee: an exponential blend from the mean on flat ground to the pixel at targets.

    References
    ----------
    Lopès, Touzi and Nezry (1990), "Adaptive speckle filters and scene heterogeneity", IEEE Trans.
    Geosci. Remote Sens. 28(6).
    """
    return _blends(image, window, _classes(scene.looks, cmax_scale, damping))


@speckle_filter("enhanced-kuan", halo=half_window)
def enhanced_kuan(
    image: Image, scene: Scene, *, window: WindowSide = 7, cmax_scale: CmaxScale = 1.0
) -> Image:
    """Enhanced Kuan: Kuan's filter, but pixels in strongly varying windows are kept.

    References
    ----------
    Lopès, Touzi and Nezry (1990), "Adaptive speckle filters and scene heterogeneity", IEEE Trans.
    Geosci. Remote Sens. 28(6).
    """
    return _kuan_estimates(image, window, _classes(scene.looks, cmax_scale))


@speckle_filter("enhanced-frost", halo=half_window)
def enhanced_frost(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    damping: Damping = 1.0,
    cmax_scale: CmaxScale = 1.0,
) -> Image:
    """Enhanced Frost: weights that narrow from a boxcar on flat ground to the pixel at targets.

    References
    ----------
    Lopès, Touzi and Nezry (1990), "Adaptive speckle filters and scene heterogeneity", IEEE Trans.
    Geosci. Remote Sens. 28(6).
    """
    rates = _rates(image, window, _classes(scene.looks, cmax_scale, damping))
    return np.where(np.isinf(rates), image, decaying_mean(image, rates, window))


def _classes(looks: float, cmax_scale: float, damping: float = 0.0) -> _Classes:
    """Cu, Cmax and the damping between them."""
    cu = 1 / math.sqrt(looks)
    cmax = max(cmax_scale * math.sqrt(1 + 2 / looks), cu)
    return np.float32(cu), np.float32(cmax), np.float32(damping)


@inlined
def _rate(
    pixel: np.float32, mean: np.float32, variation: np.float32, classes: _Classes
) -> np.float32:
    cu, cmax, damping = classes
    ci = np.sqrt(variation)
    if ci >= cmax:
        return np.float32(np.inf)
    return damping * max(ci - cu, np.float32(0)) / (cmax - ci)


@inlined
def _blend(
    pixel: np.float32, mean: np.float32, variation: np.float32, classes: _Classes
) -> np.float32:
    weight = np.exp(-_rate(pixel, mean, variation, classes))
    return weight * mean + (np.float32(1) - weight) * pixel


@inlined
def _kuan_estimate(
    pixel: np.float32, mean: np.float32, variation: np.float32, classes: _Classes
) -> np.float32:
    cu, cmax, _ = classes
    estimate = mmse_estimate(pixel, mean, variation, cu * cu)
    return pixel if variation >= cmax * cmax else estimate


@exact_kernel
def _rates(image: Image, window: int, classes: _Classes) -> Image:
    return map_windows(image, window, _rate, classes)


@exact_kernel
def _blends(image: Image, window: int, classes: _Classes) -> Image:
    return map_windows(image, window, _blend, classes)


@exact_kernel
def _kuan_estimates(image: Image, window: int, classes: _Classes) -> Image:
    return map_windows(image, window, _kuan_estimate, classes)
