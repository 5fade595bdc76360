"""The Lee and Kuan filters: the window's mean, moved towards the pixel where the window varies."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.linear import linear_filter, mmse
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.borders import Border, with_border


@speckle_filter("lee", halo=half_window)
def lee(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    variance: Annotated[
        str,
        Rule("Divisor n, or n - 1 as in SNAP and Orfeo.", choices=("population", "sample")),
    ] = "population",
    border: Border = "shrink",
) -> Image:
    """Lee's filter: the local mean on flat ground, the pixel itself where the window varies.

    References
    ----------
    Lee (1981), "Speckle analysis and smoothing of synthetic aperture radar images", Comput. Graph.
    Image Process. 17(1).
    """
    noise, gain = np.float32(1 / sample_looks(scene.looks, window, variance)), np.float32(1)
    return with_border(image, window, border, lambda part: linear_filter(part, window, noise, gain))


@speckle_filter("kuan", halo=half_window)
def kuan(image: Image, scene: Scene, *, window: WindowSide = 7, border: Border = "shrink") -> Image:
    """Kuan's filter: the linear estimate of least squared error, a little smoother than Lee's.

    References
    ----------
    Kuan, Sawchuk, Strand and Chavel (1985), "Adaptive noise smoothing filter for images with
    signal-dependent noise", IEEE Trans. Pattern Anal. Mach. Intell. 7(2).
    """
    return with_border(image, window, border, lambda part: mmse(part, window, 1 / scene.looks))


def sample_looks(looks: float, window: int, variance: str) -> float:
    """The looks at which the sample variance weighs a full window as `variance` does at `looks`."""
    return looks if variance == "sample" else looks * (1 - window**-2)
