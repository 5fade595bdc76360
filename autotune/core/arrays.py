"""The array types that the whole package shares, and an even choice among places."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Image: TypeAlias = NDArray[np.float32]
"""Linear intensity, indexed (row, col), with NaN for no data."""

Terms: TypeAlias = NDArray[np.float32]
"""A polarimetric matrix, shaped (D * D, rows, cols). For i < j, plane i * D + j is the real part of
entry (i, j) and plane j * D + i its imaginary part. No data is NaN, or zero, in every plane."""

Mask: TypeAlias = NDArray[np.bool_]
Doubles: TypeAlias = NDArray[np.float64]


def evenly(count: int, most: int) -> list[int]:
    """Up to `most` of so many places, evenly spread."""
    return np.linspace(0, count - 1, min(most, count)).round().astype(int).tolist()
