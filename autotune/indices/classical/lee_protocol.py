"""The four measures of Lee's protocol, on a filtered strips-and-points phantom.

Moschetti and others (2006) print the line contrast as 2 x - (x1 + x2) / 2, which is not zero on
flat ground. It is 2 x - (x1 + x2) here.
"""

import math

import numpy as np

from autotune.core.arrays import Image
from autotune.indices.classical.radiometry import enl
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.strips import FLAT, MEASURED_ROWS, STRIP_COLS

MEASURES = ("enl", "line_contrast", "edge_gradient", "edge_variance")
_BAND = 3


def protocol_measures(filtered: Image, phantom: Image) -> tuple[float, float, float, float]:
    """The ENL, then how far each of the other measures lies from the phantom's."""
    try:
        looks = enl([filtered[FLAT]])
    except UndefinedIndexError:
        looks = math.nan
    line = abs(_line_contrast(filtered) - _line_contrast(phantom))
    gradient, variance = np.abs(_edge_steps(filtered) - _edge_steps(phantom)).mean(axis=0)
    return looks, line, float(gradient), float(variance)


def _line_contrast(image: Image) -> float:
    col = STRIP_COLS[0].start
    left, line, right = image[MEASURED_ROWS, col - 1 : col + 2].mean(axis=0, dtype=np.float64)
    return float(2 * line - (left + right))


def _edge_steps(image: Image) -> np.ndarray:
    """For both edges of the widest strip, the change in mean and in variance across it."""
    rows = image[MEASURED_ROWS].astype(np.float64)
    steps = []
    for edge in (STRIP_COLS[-1].start, STRIP_COLS[-1].stop):
        left, right = rows[:, edge - _BAND : edge], rows[:, edge : edge + _BAND]
        steps.append([left.mean() - right.mean(), left.var(ddof=1) - right.var(ddof=1)])
    return np.abs(steps)
