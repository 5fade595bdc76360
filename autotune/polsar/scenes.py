"""What a filter may know of each image that is made from a matrix.

Each has its own levels. With another's, a filter would take bright ground for targets. All are told
the looks of one channel: the span has up to D times as many, but no more where one mechanism rules.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np

from autotune.core.arrays import Image, Terms
from autotune.filters.kernels.moments import window_means
from autotune.filters.scene import Scene
from autotune.polsar.frame import Frame

# In the sample, this boxcar stands in for the filtered span.
_WINDOW = 7


def evening_gain(smooth_span: Image) -> Image:
    with np.errstate(divide="ignore"):
        return np.where(smooth_span <= 0, np.float32(0), 1 / np.sqrt(smooth_span))


def of_span(scene: Scene, frame: Frame) -> Scene:
    return _derived(scene, "span", frame.white_span)


def of_projection(scene: Scene, frame: Frame, direction: int) -> Scene:
    def made(terms: Terms) -> Image:
        return frame.project(_evened(terms, frame), direction)

    return _derived(scene, ("projection", direction), made)


def of_rest(scene: Scene, frame: Frame, direction: int) -> Scene:
    def made(terms: Terms) -> Image:
        return frame.rest_of(_evened(terms, frame), direction)

    return _derived(scene, ("rest", direction), made)


def _evened(terms: Terms, frame: Frame) -> Terms:
    return terms * evening_gain(window_means(frame.white_span(terms), _WINDOW))


def _derived(scene: Scene, key: Hashable, made: Callable[[Terms], Image]) -> Scene:
    own = scene.constant(key, lambda: Scene.from_windows([*map(made, scene.matrices)], 1))
    return replace(own, speckle=scene.speckle, memo=scene.memo)
