"""An adaptive bilateral filter, after the tutorial's account of Li and others: a reconstruction."""

import math
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.lanes import (
    LANES,
    Floats,
    exp2,
    lesser,
    load,
    multiply_add,
    scaled_log2,
    spread,
    store,
)
from autotune.filters.kernels.logarithm import positive
from autotune.filters.kernels.moments import window_variations
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.median import window_medians
from autotune.filters.window.neighbours import FlatLayout, Offsets, Span, quarter_turns

_FARTHEST = 100


@speckle_filter("bilateral", halo=lambda params: half_window(params) + 1)
def bilateral(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 11,
    width: Annotated[
        float, Rule("Standard deviation, in pixels, of the weights on flat ground.", 0.3, 100)
    ] = 3.0,
    smoothing: Annotated[
        float, Rule("Flattens the weights by likeness of value. Higher smooths more.", 0.01, 1000)
    ] = 0.4,
) -> Image:
    """Bilateral filter: weighs each pixel by its distance, and by how alike its value is.

    References
    ----------
    A reconstruction after Li, Wang, Huang and Yu (2013), "SAR image despeckling using a
    space-domain filter with alterable window", IEEE Geosci. Remote Sens. Lett. 10(2).
    """
    layout = FlatLayout(image.shape, window)
    valid = ~np.isnan(image)
    guide = np.where(valid, positive(window_medians(image, 3), scene), np.float32(1))
    heterogeneity = np.maximum(window_variations(image, window) * np.float32(scene.looks), 1)
    planes = (
        layout.flatten(np.nan_to_num(image), 0),
        layout.flatten(valid, 0),
        layout.flatten(guide, 1),
        layout.flatten(heterogeneity / np.float32(2 * width**2 * math.log(2)), 0),
    )
    distances = np.sum(quarter_turns(window) ** 2, axis=2, dtype=np.float32).ravel()
    filtered, rate = np.empty_like(planes[0]), np.float32(scene.looks / smoothing)
    _average(planes, layout.offsets.ravel(), distances, layout.span, rate, filtered)
    return layout.restore(filtered)


@exact_kernel
def _average(
    planes: tuple[Floats, ...],
    offsets: Offsets,
    distances: Floats,
    span: Span,
    rate: np.float32,
    filtered: Floats,
) -> None:
    """The weight by value is (4 a b / (a + b)²) to the power `rate`."""
    pixels, valid, guide, spatial_rates = planes
    for at in range(span[0], span[1], LANES):
        inverse, spatial_rate = 1 / load(guide, at), load(spatial_rates, at)
        weights, total = spread(1.0), load(pixels, at)
        for step in range(offsets.size):
            there = at + offsets[step]
            ratio = load(guide, there) * inverse
            range_cost = scaled_log2((ratio + 1 / ratio + 2) * 0.25, rate, 0.0)
            cost = lesser(multiply_add(spatial_rate, distances[step], range_cost), _FARTHEST)
            weight = exp2(0 - cost) * load(valid, there)
            weights += weight
            total = multiply_add(weight, load(pixels, there), total)
        store(filtered, at, total / weights)
