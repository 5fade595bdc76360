"""The Gamma-MAP filter of Lopes, Nezry, Touzi and Laur (1990)."""

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.moments import map_windows
from autotune.filters.parameters import WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.borders import Border, with_border


@speckle_filter("gamma-map", halo=half_window)
def gamma_map(
    image: Image, scene: Scene, *, window: WindowSide = 7, border: Border = "shrink"
) -> Image:
    """Gamma-MAP: the most probable backscatter under a Gamma texture. It is biased low.

    References
    ----------
    Lopès, Nezry, Touzi and Laur (1990), "Maximum a posteriori speckle filtering and first order
    texture models in SAR images", Proc. IGARSS.
    """
    looks = np.float32(scene.looks)
    return with_border(image, window, border, lambda part: _modes(part, window, looks))


@inlined
def _mode(
    pixel: np.float32, mean: np.float32, variation: np.float32, looks: np.float32
) -> np.float32:
    # The usual quadratic, divided through by the texture's shape, which is infinite on flat ground.
    one = np.float32(1)
    excess = max(looks * variation - one, np.float32(0))
    half = np.float32(0.5) * (one - excess) * mean
    mode = half + np.sqrt(half * half + looks / (looks + one) * excess * mean * pixel)
    if excess >= one:
        return pixel
    return mode if excess > 0 else mean


@exact_kernel
def _modes(image: Image, window: int, looks: np.float32) -> Image:
    return map_windows(image, window, _mode, looks)
