"""The multiresolution filter of Meer, Park and Cho (1994), as the tutorial describes it."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.linear import mmse
from autotune.filters.kernels.moments import map_windows
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene


@speckle_filter("meer", halo=half_window)
def meer(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    tolerance: Annotated[
        float,
        Rule(
            "How many times as much as speckle a flat window may vary. More smooths more.", 0.1, 10
        ),
    ] = 1.2,
) -> Image:
    """Meer's filter: the mean of the widest flat window, or else Kuan's estimate in 3 x 3.

    References
    ----------
    Meer, Park and Cho (1994), "Multiresolution adaptive image smoothing", Graph. Models Image
    Process. 56(2).
    """
    filtered, limit = mmse(image, 3, 1 / scene.looks), np.float32(tolerance**2 / scene.looks)
    for side in range(3, window + 1, 2):
        means = _flat_means(image, side, limit)
        filtered = np.where(means >= 0, means, filtered)
    return filtered


@inlined
def _mean_if_flat(
    pixel: np.float32, mean: np.float32, variation: np.float32, limit: np.float32
) -> np.float32:
    return mean if variation <= limit else np.float32(np.nan)


@exact_kernel
def _flat_means(image: Image, window: int, limit: np.float32) -> Image:
    return map_windows(image, window, _mean_if_flat, limit)
