"""The median filter, and a local adaptive median after Qiu, Berglund, Jensen, Thakkar and Ren."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.lanes import LANES, Floats, is_below, load, store
from autotune.filters.kernels.moments import window_means, window_variations
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.neighbours import CHUNK, FlatLayout, Offsets, Span, four_starts


@speckle_filter("median", halo=half_window, uses_looks=False)
def median(image: Image, scene: Scene, *, window: WindowSide = 7) -> Image:
    """The median of the window. It keeps edges, removes targets, and is biased low.

    References
    ----------
    A textbook filter, with no paper of its own. Zhao and others (2015) compare with it.
    """
    return window_medians(image, window)


@speckle_filter(
    "adaptive-median",
    halo=lambda params: half_window(params) * params["iterations"],
    uses_looks=False,
)
def adaptive_median(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 5,
    deviations: Annotated[
        float,
        Rule(
            "Standard deviations from the mean that make an outlier. Lower smooths more.", 0.1, 10
        ),
    ] = 1.5,
    iterations: Annotated[int, Rule("Passes over the image. More smooth more.", 1, 20)] = 1,
) -> Image:
    """Replace only the outliers of each window, by the median of its other pixels.

    References
    ----------
    A reconstruction after Qiu, Berglund, Jensen, Thakkar and Ren (2004).
    """
    for _ in range(iterations):
        mean, variation = window_means(image, window), window_variations(image, window)
        reach = deviations * mean * np.sqrt(variation)
        low, high = mean - reach, mean + reach
        medians = _median_within(image, window, low, high)
        image = np.where(((image < low) | (image >= high)) & ~np.isnan(medians), medians, image)
    return image


def window_medians(image: Image, window: int) -> Image:
    return _median_within(image, window, np.zeros_like(image), np.full_like(image, np.inf))


def _median_within(image: Image, window: int, low: Image, high: Image) -> Image:
    """The median of each window's values from `low` to below `high`, or NaN if there is none."""
    layout = FlatLayout(image.shape, window)
    pixels = layout.flatten(image)
    medians = np.empty_like(pixels)
    _select(pixels, layout.offsets, layout.span, layout.flatten(low), layout.flatten(high), medians)
    return layout.restore(medians)


@exact_kernel
def _count_below(
    pixels: Floats, offsets: Offsets, first: int, size: int, limits: Floats, counts: Floats
) -> None:
    for step in range(0, size, LANES):
        at, limit = first + step, load(limits, step)
        count = is_below(load(pixels, at), limit)
        for group in range(len(offsets)):
            a, b = load(pixels, at + offsets[group, 0]), load(pixels, at + offsets[group, 1])
            c, d = load(pixels, at + offsets[group, 2]), load(pixels, at + offsets[group, 3])
            count += (is_below(a, limit) + is_below(b, limit)) + (
                is_below(c, limit) + is_below(d, limit)
            )
        store(counts, step, count)


@inlined
def _least_from(limit: np.float32, value: np.float32, least: np.float32) -> np.float32:
    return value if (value >= limit) & (value < least) else least


@exact_kernel
def _find_least_from(
    pixels: Floats, offsets: Offsets, first: int, size: int, limits: Floats, least: Floats
) -> None:
    for step in range(size):
        least[step] = _least_from(limits[step], pixels[first + step], np.float32(np.inf))
    for group in range(len(offsets)):
        for start in four_starts(offsets, group, first):
            for at in range(np.uint64(size)):
                least[at] = _least_from(limits[at], pixels[start + at], least[at])


@exact_kernel
def _select(
    pixels: Floats, offsets: Offsets, span: Span, low: Floats, high: Floats, medians: Floats
) -> None:
    """Find the lower median a bit at a time, since positive floats sort as their bits do.

    That takes only comparisons and counts, which vectorise where sorting does not.
    """
    work = np.zeros((6, CHUNK), np.float32)
    begin, end, counts, lower, upper, trial = work[0], work[1], work[2], work[3], work[4], work[5]
    lower_bits, trial_bits = lower.view(np.int32), trial.view(np.int32)
    for first in range(span[0], span[1], CHUNK):
        size = min(CHUNK, span[1] - first)
        _count_below(pixels, offsets, first, size, low[first:], begin)
        _count_below(pixels, offsets, first, size, high[first:], end)
        for at in range(size):
            lower_bits[at] = 0
        for bit in range(30, -1, -1):
            for at in range(size):
                trial_bits[at] = lower_bits[at] | 1 << bit
            _count_below(pixels, offsets, first, size, trial, counts)
            for at in range(size):
                too_high = counts[at] + counts[at] >= begin[at] + end[at]
                lower[at] = lower[at] if too_high else trial[at]
        for at in range(size):
            trial_bits[at] = lower_bits[at] + 1
        _count_below(pixels, offsets, first, size, trial, counts)
        _find_least_from(pixels, offsets, first, size, trial, upper)
        for at in range(size):
            # With exactly half the values up to the lower median, the next one counts too.
            other = upper[at] if counts[at] + counts[at] == begin[at] + end[at] else lower[at]
            middle = lower[at] + np.float32(0.5) * (other - lower[at])
            medians[first + at] = middle if end[at] > begin[at] else np.nan
