"""The intensity-driven adaptive neighbourhood of Vasile and others (2006), as SNAP grows it."""

import math
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import Floats
from autotune.filters.kernels.linear import mmse_estimate
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.filters.window.lee_sigma import snap_looks
from autotune.filters.window.median import window_medians
from autotune.filters.window.neighbours import FlatLayout, Span

_FIRST_RANGE, _SECOND_RANGE = 2 / 3, 2.0


@speckle_filter("idan", halo=lambda params: params["size"], costly=True)
def idan(
    image: Image,
    scene: Scene,
    *,
    size: Annotated[int, Rule("Pixels at which a region stops growing.", 2, 200)] = 50,
    variant: Annotated[
        str, Rule("snap rounds the looks to 1, 2, 3 or 4.", choices=("paper", "snap"))
    ] = "paper",
) -> Image:
    """IDAN: Kuan's estimate over a region grown from each pixel. It darkens, and erases points.

    References
    ----------
    Vasile and others (2006), with the region grown as in SNAP.
    """
    looks = snap_looks(scene.looks) if variant == "snap" else scene.looks
    layout = FlatLayout(image.shape, 3)
    pixels, seeds = layout.flatten(image), layout.flatten(window_medians(image, 3))
    return layout.restore(_estimates(pixels, seeds, layout.span, layout.pitch, size, looks))


@exact_kernel
def _estimates(
    pixels: Floats, seeds: Floats, span: Span, pitch: int, size: int, looks: float
) -> Floats:
    steps = (-pitch - 1, -pitch, 1 - pitch, -1, 1, pitch - 1, pitch, pitch + 1)
    deviation, filtered = 1 / math.sqrt(looks), pixels.copy()
    seen_from = np.zeros(pixels.size, np.int64)
    queue, rejected = np.empty(size + 2, np.int64), np.empty(8 * size + 10, np.float32)
    for at in range(*span):
        centre, seed = pixels[at], seeds[at]
        if np.isnan(centre):
            continue
        reach = _FIRST_RANGE * deviation * seed
        # The centre is first in the queue, and in the region only if it passes too.
        outside = 0 if abs(centre - seed) < reach else 1
        queue[0], rejected[0], seen_from[at] = at, centre, at
        head, tail, listed = 0, 1, outside
        while head < tail < size + outside:
            for step in steps:
                there = queue[head] + step
                new = (seen_from[there] != at) & (tail < size + outside)
                alike = abs(pixels[there] - seed) < reach
                seen_from[there], queue[tail], rejected[listed] = at, there, pixels[there]
                tail += new & alike
                listed += new & (not alike)
            head += 1

        count, total, squares = tail - outside, 0.0, 0.0
        for member in queue[outside:tail]:
            total += pixels[member]
            squares += np.float64(pixels[member]) ** 2
        mean = total / count if count else np.float64(seed)
        for value in rejected[:listed]:
            alike = abs(value - mean) < _SECOND_RANGE * deviation * mean
            term = np.float64(value) if alike else 0.0
            count, total, squares = count + alike, total + term, squares + term * term
        if total > 0:
            variation = (count * squares / total**2 - 1) * count / max(count - 1, 1)
            filtered[at] = mmse_estimate(
                centre, np.float32(total / count), np.float32(variation), np.float32(1 / looks)
            )
    return filtered
