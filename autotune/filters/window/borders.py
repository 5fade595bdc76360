"""What a window holds where it overhangs the image."""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.parameters import Rule

Border = Annotated[
    str,
    Rule(
        "At the edge, shrink the window (as SNAP does) or replicate pixels (as Orfeo does).",
        choices=("shrink", "replicate"),
    ),
]


def with_border(
    image: Image, window: int, border: str, despeckle: Callable[[Image], Image]
) -> Image:
    """Run `despeckle`, whose own windows shrink, under the rule that `border` names."""
    if border == "shrink":
        return despeckle(image)
    radius = window // 2
    padded = despeckle(np.pad(image, radius, mode="edge"))
    return np.ascontiguousarray(padded[radius:-radius, radius:-radius])
