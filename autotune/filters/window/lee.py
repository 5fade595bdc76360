"""The Lee and Kuan filters: the window's mean, moved towards the pixel where the window varies."""

from typing import Annotated

import numpy as np

from autotune.arrays import Image
from autotune.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.moments import map_windows
from autotune.filters.parameters import Rule, Window
from autotune.filters.scene import Scene
from autotune.filters.window.borders import Border, with_border


@speckle_filter("lee", halo=half_window)
def lee(
    image: Image,
    scene: Scene,
    *,
    window: Window = 7,
    variance: Annotated[
        str,
        Rule("Divisor n, or n - 1 as in SNAP and Orfeo.", choices=("population", "sample")),
    ] = "population",
    border: Border = "shrink",
) -> Image:
    """Lee's filter: the local mean on flat ground, the pixel itself where the window varies."""
    noise, gain = np.float32(1 / sample_looks(scene.looks, window, variance)), np.float32(1)
    return with_border(image, window, border, lambda part: _linear(part, window, noise, gain))


@speckle_filter("kuan", halo=half_window)
def kuan(image: Image, scene: Scene, *, window: Window = 7, border: Border = "shrink") -> Image:
    """Kuan's filter: the linear estimate of least squared error, a little smoother than Lee's."""
    return with_border(image, window, border, lambda part: mmse(part, window, 1 / scene.looks))


def sample_looks(looks: float, window: int, variance: str) -> float:
    """The looks at which the sample variance weighs a full window as `variance` does at `looks`."""
    return looks if variance == "sample" else looks * (1 - window**-2)


def mmse(image: Image, window: int, noise: float) -> Image:
    """Kuan's estimate in every window, for speckle of variance `noise`."""
    return _linear(image, window, np.float32(noise), np.float32(1 / (1 + noise)))


@inlined
def mmse_estimate(
    pixel: np.float32, mean: np.float32, variation: np.float32, noise: np.float32
) -> np.float32:
    """Kuan's estimate of one pixel."""
    gain = np.float32(1) / (np.float32(1) + noise)
    return _linear_estimate(pixel, mean, variation, (noise, gain))


@inlined
def _linear_estimate(
    pixel: np.float32,
    mean: np.float32,
    variation: np.float32,
    settings: tuple[np.float32, np.float32],
) -> np.float32:
    noise, gain = settings
    speckle_share = noise / variation if variation > noise else np.float32(1)
    # Not mean + weight * (pixel - mean), which rounds a dark pixel away beside a bright target.
    lee_estimate = speckle_share * mean + (np.float32(1) - speckle_share) * pixel
    return gain * lee_estimate + (np.float32(1) - gain) * mean


@exact_kernel
def _linear(image: Image, window: int, noise: np.float32, gain: np.float32) -> Image:
    return map_windows(image, window, _linear_estimate, (noise, gain))
