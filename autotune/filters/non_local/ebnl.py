"""Enhanced Bayesian non-local means, after Zhong, Li and Jiao (2011)."""

import math
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import (
    LANES,
    Floats,
    exp2,
    greater,
    is_below,
    lesser,
    load,
    multiply_add,
    store,
    whole_lanes,
)
from autotune.filters.kernels.logarithm import BRIGHTEST, positive
from autotune.filters.kernels.sigma_range import sigma_range
from autotune.filters.non_local.patches import (
    SUM_SLACK,
    MeanRatio,
    Patch,
    Search,
    box_sums,
    mirror_padded,
    padded,
    sum_shifted,
)
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene

_BRIGHT_OVER_MEDIAN = 20
_TILE_ROWS, _TILE_COLS = 48, 128
_FARTHEST = 100
_LARGEST_COST = np.float32(1e30)


def _halo(params: Params) -> int:
    radius = params["patch"] // 2
    return int(params["iterations"] * (params["search"] // 2 + radius) + 2 * radius + 1)


@speckle_filter("ebnl", halo=_halo, costly=True)
def ebnl(
    image: Image,
    scene: Scene,
    *,
    patch: Patch = 7,
    search: Search = 21,
    smoothing: Annotated[
        float, Rule("The paper's k, which flattens the weights. Higher smooths more.", 0.1, 100)
    ] = 2.0,
    mean_ratio: MeanRatio = 0.8,
    probability: Annotated[
        float, Rule("Share of speckle in the range that a bright pixel averages over.", 0.5, 0.999)
    ] = 0.95,
    iterations: Annotated[int, Rule("Passes. Each takes the last result as its prior.", 1, 20)] = 1,
) -> Image:
    """Enhanced Bayesian non-local means: weighs local means by how well they explain a patch.

    References
    ----------
    A reconstruction after Zhong, Li and Jiao (2011), "SAR image despeckling using Bayesian nonlocal
    means filter with sigma preselection", IEEE Geosci. Remote Sens. Lett. 8(4).
    """
    valid = ~np.isnan(image)
    radius = patch // 2
    margin = search // 2 + radius
    intensity = np.minimum(image, BRIGHTEST)
    prior = _valid_mean(intensity, 3)

    # A share of the scene's maximum would let one pixel change the whole result.
    bright = intensity > _BRIGHT_OVER_MEDIAN * scene.percentile(50)
    low, high, _ = sigma_range(scene.looks, probability)
    lowest = padded(np.where(bright, np.float32(low) * prior, -1), margin)
    highest = padded(np.where(bright, np.float32(high) * prior, np.inf), margin)
    patch_mean = padded(positive(_valid_mean(intensity, patch), scene), margin, np.nan)
    selection = (patch_mean.ravel(), lowest.ravel(), highest.ravel())
    noisy = mirror_padded(intensity, margin, radius).ravel()
    layout = (*image.shape, margin, patch_mean.shape[1])
    rate = scene.looks / (smoothing**2 * math.log(2))

    for _pass in range(iterations):
        model = mirror_padded(positive(prior, scene), margin, radius).ravel()
        priors = padded(np.where(valid, prior, 0), margin).ravel()
        planes = (noisy, np.reciprocal(model), np.log(model), priors)
        prior = np.empty_like(image)
        _average(planes, selection, layout, search, patch, rate, mean_ratio, prior)
        prior[~valid] = np.nan
    return prior


def _valid_mean(image: Image, side: int) -> Image:
    valid = ~np.isnan(image)
    sums, counts = box_sums(np.where(valid, image, 0), side), box_sums(valid.astype("f4"), side)
    return np.divide(sums, counts, out=np.full_like(image, np.nan), where=valid)


@exact_kernel
def _average(
    planes: tuple[Floats, ...],
    selection: tuple[Floats, ...],
    layout: tuple[int, ...],
    search: int,
    patch: int,
    rate: float,
    mean_ratio: float,
    filtered: Image,
) -> None:
    """Weights are kept relative to the best candidate so far, at first the pixel itself."""
    noisy, inverse, logarithm, priors = planes
    patch_mean, lowest, highest = selection
    rows, cols, margin, stride = layout
    reach, radius = search // 2, patch // 2
    size = (_TILE_ROWS + patch) * whole_lanes(_TILE_COLS + patch) + SUM_SLACK
    costs, lead = np.zeros(size, np.float32), np.empty(size, np.float32)
    weights, weighted = np.empty(size, np.float32), np.empty(size, np.float32)
    for top in range(0, rows, _TILE_ROWS):
        for left in range(0, cols, _TILE_COLS):
            height, width = min(_TILE_ROWS, rows - top), min(_TILE_COLS, cols - left)
            span, origin = whole_lanes(width + patch - 1), (top + margin) * stride + left + margin
            lead.fill(0)
            weights.fill(1)
            for row in range(height):
                for col in range(0, width, LANES):
                    store(weighted, row * span + col, load(priors, origin + row * stride + col))

            for offset in range(search * search):
                shift = (offset // search - reach) * stride + offset % search - reach
                if shift == 0:
                    continue
                for row in range(height + patch - 1):
                    for col in range(0, span, LANES):
                        s = origin + (row - radius) * stride + col - radius
                        fit = load(inverse, s + shift) - load(inverse, s)
                        level = load(logarithm, s + shift) - load(logarithm, s)
                        store(costs, row * span + col, multiply_add(load(noisy, s), fit, level))
                sum_shifted(costs, costs, height * span, span, patch)
                sum_shifted(costs, costs, height * span, 1, patch)

                for row in range(height):
                    for col in range(0, width, LANES):
                        s, at = origin + row * stride + col, row * span + col
                        here, there = load(patch_mean, s), load(patch_mean, s + shift)
                        value = load(noisy, s + shift)
                        chosen = is_below(here * mean_ratio, there)
                        chosen *= is_below(there * mean_ratio, here)
                        chosen *= is_below(load(lowest, s), value)
                        chosen *= is_below(value, load(highest, s))
                        cost = multiply_add(load(costs, at), rate, load(lead, at))
                        cost = lesser(cost, _LARGEST_COST) * chosen
                        gain = greater(0 - cost, 0)
                        fade = exp2(0 - lesser(gain, _FARTHEST))
                        weight = exp2(0 - lesser(cost + gain, _FARTHEST)) * chosen
                        store(lead, at, load(lead, at) + gain)
                        store(weights, at, multiply_add(load(weights, at), fade, weight))
                        share = weight * load(priors, s + shift)
                        store(weighted, at, multiply_add(load(weighted, at), fade, share))

            for row in range(height):
                for col in range(width):
                    at = row * span + col
                    filtered[top + row, left + col] = weighted[at] / weights[at]
