"""No filter at all, which a study recommends when every setting would harm the image."""

from autotune.core.arrays import Image
from autotune.filters.definition import speckle_filter
from autotune.filters.scene import Scene


@speckle_filter(
    "none", halo=lambda params: 0, uses_looks=False, on_terms=lambda terms, *rest: terms
)
def unfiltered(image: Image, scene: Scene) -> Image:
    """Leave the image as it is."""
    return image.copy()
