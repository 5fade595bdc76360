"""Lee's refined filter (1981), in the form that SNAP gives it."""

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import Floats
from autotune.filters.kernels.linear import mmse_estimate
from autotune.filters.kernels.moments import variation_of
from autotune.filters.scene import Scene
from autotune.filters.window.neighbours import FlatLayout, Offsets, Span, add_if

WINDOW = 7

_STEPS = np.indices((WINDOW, WINDOW)).reshape(2, -1).T - WINDOW // 2
# Opposite sides in pairs, in the order that settles ties: left and right, upper right and lower
# left, top and bottom, upper left and lower right.
_SIDES = np.array([(0, -1), (0, 1), (-1, 1), (1, -1), (-1, 0), (1, 0), (-1, -1), (1, 1)])
_HALVES = np.array([_STEPS[_STEPS @ side >= 0] for side in _SIDES])


@speckle_filter("refined-lee", halo=lambda params: WINDOW // 2, uses_looks=False)
def refined_lee(image: Image, scene: Scene) -> Image:
    """Refined Lee: filter with the half of a 7 x 7 window on the pixel's side of an edge.

    References
    ----------
    Lee (1981), "Refined filtering of image noise using local statistics", Comput. Graph. Image
    Process. 15.
    """
    halves = HalfWindows(image)
    noise = halves.local_noise(np.float32(1 / scene.looks))
    return _estimate(image, *halves.moments(image), noise)


class HalfWindows:
    """For each pixel of an image, the half of its window that lies on its side of an edge."""

    def __init__(self, image: Image) -> None:
        layout = self._layout = FlatLayout(image.shape, WINDOW)
        self._strides = np.array([layout.pitch, 1])
        self._patches = np.append(2 * _SIDES @ self._strides, 0)
        means, self._variations = _patch_moments(layout.flatten(image), layout.pitch)
        self._sides = _choose_sides(means, self._patches, layout.span)

    def local_noise(self, fallback: np.float32) -> Image:
        layout = self._layout
        return layout.restore(_local_noise(self._variations, self._patches, layout.span, fallback))

    def moments(self, image: Image) -> tuple[Image, Image]:
        """The mean and variation there of any image that has the same gaps."""
        layout, offsets = self._layout, (_HALVES @ self._strides, _STEPS @ self._strides)
        means, variations = _half_moments(layout.flatten(image), self._sides, *offsets, layout.span)
        return layout.restore(means), layout.restore(variations)


@exact_kernel
def _patch_moments(pixels: Floats, pitch: int) -> tuple[Floats, Floats]:
    """The mean and variation of each 3 x 3 patch: NaN and infinity where it is incomplete."""
    means, variations = np.empty(pixels.size, np.float32), np.empty(pixels.size, np.float32)
    for at in range(pitch + 1, pixels.size - pitch - 1):
        sums = (np.float32(0), np.float32(0), np.float32(0))
        for row in range(-1, 2):
            for col in range(-1, 2):
                sums = add_if(True, pixels[np.uint64(at + row * pitch + col)], sums)
        count, total, squares = sums
        means[at] = total / count
        variations[at] = variation_of(count, total, squares) if total == total else np.inf
    return means, variations


@exact_kernel
def _local_noise(variations: Floats, patches: Offsets, span: Span, fallback: np.float32) -> Floats:
    """The mean variation of the five quietest complete patches, or `fallback` without any."""
    noise = np.empty(variations.size, np.float32)
    for at in range(span[0], span[1]):
        a = b = c = d = e = np.float32(np.inf)
        for patch in range(9):
            value = variations[np.uint64(at + patches[patch])]
            e, d = min(e, max(d, value)), min(d, max(c, value))
            c, b, a = min(c, max(b, value)), min(b, max(a, value)), min(a, value)
        sums = (np.float32(0), np.float32(0), np.float32(0))
        for value in (a, b, c, d, e):
            sums = add_if(bool(value < np.float32(np.inf)), value, sums)
        noise[np.uint64(at)] = sums[1] / sums[0] if sums[0] else fallback
    return noise


@exact_kernel
def _choose_sides(means: Floats, patches: Offsets, span: Span) -> NDArray[np.int8]:
    """The index in `_SIDES` of each pixel's side, or -1 where its window is incomplete."""
    sides = np.empty(means.size, np.int8)
    for at in range(span[0], span[1]):
        centre = means[np.uint64(at)]
        strongest, side, complete = np.float32(-1), 0, centre == centre
        for pair in range(0, 8, 2):
            one = means[np.uint64(at + patches[pair])]
            other = means[np.uint64(at + patches[pair + 1])]
            contrast = abs(one - other)
            complete &= contrast == contrast
            nearer = pair + (abs(other - centre) <= abs(one - centre))
            side = nearer if contrast > strongest else side
            strongest = max(strongest, contrast)
        sides[np.uint64(at)] = side if complete else -1
    return sides


@exact_kernel
def _half_moments(
    pixels: Floats, sides: NDArray[np.int8], halves: Offsets, whole: Offsets, span: Span
) -> tuple[Floats, Floats]:
    means, variations = np.empty(pixels.size, np.float32), np.empty(pixels.size, np.float32)
    for at in range(span[0], span[1]):
        sums = (np.float32(0), np.float32(0), np.float32(0))
        if sides[at] >= 0:
            for tap in range(halves.shape[1]):
                sums = add_if(True, pixels[np.uint64(at + halves[sides[at], tap])], sums)
        elif pixels[at] == pixels[at]:
            for tap in range(whole.size):
                value = pixels[np.uint64(at + whole[tap])]
                sums = add_if(value == value, value, sums)
        count, total, squares = sums
        means[at], variations[at] = total / count, variation_of(count, total, squares)
    return means, variations


@exact_kernel
def _estimate(image: Image, means: Image, variations: Image, noise: Image) -> Image:
    filtered = np.empty_like(image)
    for row in range(image.shape[0]):
        for col in range(image.shape[1]):
            at = row, col
            filtered[at] = mmse_estimate(image[at], means[at], variations[at], noise[at])
    return filtered
