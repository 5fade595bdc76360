"""The boxcar filter."""

import numpy as np

from autotune.core.arrays import Image, Terms
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import WindowSide
from autotune.filters.scene import Scene


def _on_terms(terms: Terms, span: Image, scene: Scene, *, window: int) -> Terms:
    return np.array([window_means(term, window) for term in terms])


@speckle_filter("boxcar", halo=half_window, uses_looks=False, on_terms=_on_terms)
def boxcar(image: Image, scene: Scene, *, window: WindowSide = 7) -> Image:
    """The mean of the window: the most smoothing for its size, and the most blur.

    References
    ----------
    A textbook filter, with no paper of its own. Zhao and others (2015) compare with it.
    """
    return window_means(image, window)
