"""The improved sigma filter of Lee, Wen, Ainsworth, Chen and Chen (2009)."""

from functools import reduce
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.core.compiled import exact_kernel, inlined
from autotune.errors import InputError
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.linear import mmse, mmse_estimate
from autotune.filters.kernels.moments import variation_of
from autotune.filters.kernels.sigma_range import SigmaRange, sigma_range
from autotune.filters.parameters import Params, Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.neighbours import CHUNK, FlatLayout, Offsets, Span, add_if, four_starts

_BRIGHT_PERCENTILE = 98
_BRIGHT_PIXELS_IN_TARGET = 6

# The rounded ranges that SNAP looks up, for 1 to 4 looks.
SNAP_RANGES = {
    0.5: (
        (0.436, 1.920, 0.4057),
        (0.582, 1.584, 0.2763),
        (0.652, 1.458, 0.2222),
        (0.694, 1.385, 0.1921),
    ),
    0.6: (
        (0.343, 2.210, 0.4954),
        (0.501, 1.755, 0.3388),
        (0.580, 1.586, 0.2736),
        (0.630, 1.495, 0.2348),
    ),
    0.7: (
        (0.254, 2.582, 0.5911),
        (0.418, 1.972, 0.4062),
        (0.505, 1.751, 0.3280),
        (0.560, 1.627, 0.2825),
    ),
    0.8: (
        (0.168, 3.094, 0.6966),
        (0.327, 2.260, 0.4810),
        (0.419, 1.965, 0.3892),
        (0.480, 1.804, 0.3354),
    ),
    0.9: (
        (0.084, 3.941, 0.8191),
        (0.221, 2.744, 0.5699),
        (0.313, 2.320, 0.4624),
        (0.378, 2.094, 0.3991),
    ),
}


def snap_looks(looks: float) -> int:
    """The nearest number of looks that SNAP's filter accepts."""
    return min(max(round(looks), 1), 4)


def _halo(params: Params) -> int:
    return max(half_window(params), int(params["target_window"]) - 1)


def _check(params: Params) -> None:
    if params["variant"] == "snap" and params["sigma"] not in SNAP_RANGES:
        raise InputError(
            f"sigma of lee-sigma must be one of {', '.join(map(str, SNAP_RANGES))} with "
            f"variant=snap, got {params['sigma']!r}."
        )


@speckle_filter("lee-sigma", halo=_halo, check=_check)
def lee_sigma(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    target_window: Annotated[
        int, Rule("Width of the window for the first estimate and for targets.", 3, 15, odd=True)
    ] = 3,
    sigma: Annotated[
        float, Rule("Share of the speckle that the range holds. Higher smooths more.", 0.1, 0.999)
    ] = 0.9,
    variant: Annotated[
        str,
        Rule(
            "snap rounds the looks to 1, 2, 3 or 4, and takes SNAP's ranges and border rule.",
            choices=("paper", "snap"),
        ),
    ] = "paper",
) -> Image:
    """Improved Lee sigma: average only the pixels that speckle could have made of this one.

    References
    ----------
    Lee, Wen, Ainsworth, Chen and Chen (2009), "Improved sigma filter for speckle filtering of SAR
    imagery", IEEE Trans. Geosci. Remote Sens. 47(1).
    """
    if variant == "snap":
        looks: float = snap_looks(scene.looks)
        bounds = SigmaRange(*SNAP_RANGES[sigma][int(looks) - 1])
    else:
        looks, bounds = scene.looks, sigma_range(scene.looks, sigma)
    layout = FlatLayout(image.shape, window)
    estimate = layout.flatten(mmse(image, target_window, 1 / looks))
    low, high, deviation = map(np.float32, bounds)
    _refine(layout.flatten(image), layout.offsets, layout.span, low, high, deviation**2, estimate)
    filtered = layout.restore(estimate)
    bright = image > scene.percentile(_BRIGHT_PERCENTILE)
    np.copyto(filtered, image, where=_point_targets(bright, target_window))
    if variant == "paper":
        return filtered
    framed = mmse(image, window, 1 / looks)
    inner = (slice(window // 2, -(window // 2)),) * 2
    framed[inner] = filtered[inner]
    return framed


def _point_targets(bright: Mask, window: int) -> Mask:
    """The bright pixels in the window of any bright pixel that has enough of them."""
    cores = bright & (_count(bright, window) >= _BRIGHT_PIXELS_IN_TARGET)
    return bright & (_count(cores, window) > 0)


def _count(mask: Mask, window: int) -> NDArray[np.uint8]:
    rows, cols = mask.shape
    padded = np.pad(mask, window // 2).view(np.uint8)
    columns = reduce(np.add, (padded[row : row + rows] for row in range(window)))
    return reduce(np.add, (columns[:, col : col + cols] for col in range(window)))


@inlined
def _within(value: np.float32, low: np.float32, high: np.float32) -> bool:
    return bool((low <= value) & (value <= high))


@exact_kernel
def _refine(
    pixels: Image,
    offsets: Offsets,
    span: Span,
    low: np.float32,
    high: np.float32,
    noise: np.float32,
    estimate: Image,
) -> None:
    """Replace each first `estimate` by one from the pixels that lie in its sigma range."""
    count, total = np.empty(CHUNK, np.float32), np.empty(CHUNK, np.float32)
    squares = np.empty(CHUNK, np.float32)
    zero = np.float32(0)
    for first in range(span[0], span[1], CHUNK):
        size = np.uint64(min(CHUNK, span[1] - first))
        centre, prior = pixels[first:], estimate[first:]
        for at in range(size):
            wanted = _within(centre[at], low * prior[at], high * prior[at])
            count[at], total[at], squares[at] = add_if(wanted, centre[at], (zero, zero, zero))
        for group in range(len(offsets)):
            a, b, c, d = four_starts(offsets, group, first)
            for at in range(size):
                least, most = low * prior[at], high * prior[at]
                sums = count[at], total[at], squares[at]
                sums = add_if(_within(pixels[a + at], least, most), pixels[a + at], sums)
                sums = add_if(_within(pixels[b + at], least, most), pixels[b + at], sums)
                sums = add_if(_within(pixels[c + at], least, most), pixels[c + at], sums)
                sums = add_if(_within(pixels[d + at], least, most), pixels[d + at], sums)
                count[at], total[at], squares[at] = sums
        for at in range(size):
            variation = variation_of(count[at], total[at], squares[at])
            refined = mmse_estimate(centre[at], total[at] / count[at], variation, noise)
            prior[at] = refined if count[at] > 0 else centre[at]
