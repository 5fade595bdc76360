"""Block-wise Bayesian non-local means (Coupé and others, 2009), for multiplicative noise."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import LANES, Floats, load, multiply_add, spread, store, total
from autotune.filters.kernels.logarithm import positive
from autotune.filters.non_local.patches import MeanRatio, Search, box_sums, mirror_padded, padded
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.speckle.model import speckle_share

_STEP = 2


def _halo(params: Params) -> int:
    """A block, its search, and the mirror that completes blocks beside no data."""
    return int(params["search"] // 2 + 6 * (params["patch"] // 2))


@speckle_filter("bnl", halo=_halo, alignment=lambda params: _STEP, costly=True)
def bnl(
    image: Image,
    scene: Scene,
    *,
    patch: Annotated[int, Rule("Full width of the blocks.", 3, LANES - 1, odd=True)] = 5,
    search: Search = 11,
    smoothing: Annotated[
        float, Rule("Flattens the weights. Higher smooths more.", 0.05, 100)
    ] = 0.7,
    mean_ratio: MeanRatio = 0.85,
) -> Image:
    """Bayesian non-local means: restores whole blocks from those at a small Pearson distance.

    References
    ----------
    Coupé and others (2009), with their noise model made multiplicative.
    """
    radius = patch // 2
    margin = search // 2 + 2 * radius
    intensity = mirror_padded(image, margin, 2 * radius)
    amplitude = np.sqrt(positive(intensity, scene))
    means = np.ascontiguousarray(box_sums(amplitude, patch)) / np.float32(patch**2)
    valid = padded((~np.isnan(image)).astype(np.float32), margin)
    planes = (intensity.ravel(), amplitude.ravel(), means.ravel(), valid.ravel())
    share = max(speckle_share(scene.looks), 1e-12)
    expected_distance = 2 * patch**2 * share / (1 - share)
    settings = (expected_distance, 1 / (smoothing**2 * expected_distance), mean_ratio)
    sums, counts = np.zeros((2, *intensity.shape), np.float32)
    layout = (*image.shape, margin, intensity.shape[1])
    _restore(planes, layout, search, patch, settings, sums.ravel(), counts.ravel())
    inner = np.s_[margin : margin + len(image), margin : margin + image.shape[1]]
    return sums[inner] / counts[inner]


@exact_kernel
def _restore(
    planes: tuple[Floats, ...],
    layout: tuple[int, ...],
    search: int,
    patch: int,
    settings: tuple[float, float, float],
    sums: Floats,
    counts: Floats,
) -> None:
    """Add each block's estimate to `sums`.

    A block is as far from itself as its best match is, but no further than speckle alone explains.
    """
    expected_distance, rate, mean_ratio = settings
    intensity, amplitude, means, valid = planes
    rows, cols, margin, stride = layout
    reach, radius = search // 2, patch // 2
    corner, lines = radius * (stride + 1), range(0, patch * stride, stride)
    within = load((np.arange(LANES) < patch).astype(np.float32), 0)
    places, distances = np.empty(search**2, np.int64), np.empty(search**2, np.float32)
    weights = np.empty(search**2, np.float32)
    for row in range(margin, margin + rows + radius, _STEP):
        for here in range(row * stride + margin, row * stride + margin + cols + radius, _STEP):
            count = 0
            for start in range(here - reach * (stride + 1), here + reach * stride, stride):
                for there in range(start, start + search):
                    ratio = means[there] / means[here]
                    alike = (mean_ratio < ratio) & (ratio * mean_ratio < 1)
                    places[count] = there
                    count += alike & (valid[there] > 0) & (there != here)

            for at in range(count):
                there, squares = places[at], spread(0.0)
                for line in lines:
                    change = load(amplitude, here - corner + line)
                    change -= load(amplitude, there - corner + line)
                    squares = multiply_add(change, change, squares)
                distances[at] = total(squares * within) / means[there] ** 2
            least = np.float32(min(distances[:count].min() if count else 0, expected_distance))
            for at in range(count):
                weights[at] = np.exp(np.float32(-rate) * (distances[at] - least))
            scale = within / (1 + weights[:count].sum())

            for line in lines:
                target = here - corner + line
                estimate = load(intensity, target)
                for at in range(count):
                    candidate = load(intensity, places[at] - corner + line)
                    estimate = multiply_add(candidate, weights[at], estimate)
                store(sums, target, multiply_add(estimate, scale, load(sums, target)))
                store(counts, target, load(counts, target) + within)
