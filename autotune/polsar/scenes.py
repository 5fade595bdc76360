"""What a filter may know of each image that is image_of from a matrix.

Each has its derived levels. With another's, a filter would take bright ground for targets. All get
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


def inverse_root_span(smooth_span: Image) -> Image:
    with np.errstate(divide="ignore"):
        return np.where(smooth_span <= 0, np.float32(0), 1 / np.sqrt(smooth_span))


def span_scene(scene: Scene, frame: Frame) -> Scene:
    return _derived(scene, "span", frame.white_span)


def projection_scene(scene: Scene, frame: Frame, direction: int) -> Scene:
    def image_of(terms: Terms) -> Image:
        return frame.project(_normalised(terms, frame), direction)

    return _derived(scene, ("projection", direction), image_of)


def rest_scene(scene: Scene, frame: Frame, direction: int) -> Scene:
    def image_of(terms: Terms) -> Image:
        return frame.rest_of(_normalised(terms, frame), direction)

    return _derived(scene, ("rest", direction), image_of)


def _normalised(terms: Terms, frame: Frame) -> Terms:
    return terms * inverse_root_span(window_means(frame.white_span(terms), _WINDOW))


def _derived(scene: Scene, key: Hashable, image_of: Callable[[Terms], Image]) -> Scene:
    derived = scene.constant(key, lambda: Scene.from_windows([*map(image_of, scene.matrices)], 1))
    return replace(derived, speckle=scene.speckle, memo=scene.memo)
