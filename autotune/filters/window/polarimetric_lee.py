"""The polarimetric refined Lee filter (Lee, Grunes and de Grandi, 1999), with SNAP's defaults."""

import numpy as np

from autotune.core.arrays import Image, Terms
from autotune.filters.definition import speckle_filter
from autotune.filters.scene import Scene
from autotune.filters.window.lee_sigma import snap_looks
from autotune.filters.window.refined_lee import WINDOW, HalfWindows


def _on_terms(terms: Terms, span: Image, scene: Scene) -> Terms:
    """The span picks a half window and one weight for all terms, which keeps a matrix positive."""
    noise, halves = 1 / snap_looks(scene.looks), HalfWindows(span)
    variation = halves.moments(span)[1]
    weight = (1 - np.float32(noise) / np.maximum(variation, noise)) / np.float32(1 + noise)
    return np.array([(1 - weight) * halves.moments(term)[0] + weight * term for term in terms])


@speckle_filter("polarimetric-refined-lee", halo=lambda params: WINDOW // 2, on_terms=_on_terms)
def polarimetric_refined_lee(image: Image, scene: Scene) -> Image:
    """SNAP's default for a matrix: refined Lee, with 1 to 4 looks and one weight for all terms.

    References
    ----------
    Lee, Grunes and de Grandi (1999), "Polarimetric SAR speckle filtering and its implication for
    classification", IEEE TGRS 37(5).
    """
    return _on_terms(image[None], image, scene)[0]
