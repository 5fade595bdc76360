"""The array types that the whole package shares, and an even choice among places."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Image: TypeAlias = NDArray[np.float32]
"""Linear intensity, indexed (row, col), with NaN for no data."""

Mask: TypeAlias = NDArray[np.bool_]


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` of so many places, evenly spread."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int).tolist()
