"""The error of a filtered date against the other dates of its stack. It needs no speckle model."""

import numpy as np

from autotune.core.arrays import Image
from autotune.indices.error_db import DB_PER_LOG
from autotune.speckle.tiles import valid_mean

# Beyond this a pixel has changed, as when a ship has left, and says nothing of the filter.
_MOST_RATIO = 30.0


def squared_error_against(others: Image, filtered: Image) -> Image:
    """Twice the deviance q - ln q - 1, in dB squared, where q is their ratio at unit mean.

    For small errors that is the squared error. The other dates' own speckle adds the same to
    every filter, so only differences count. Real change favours a filter that erases it.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where((others > 0) & (filtered >= 0), others / filtered, np.float32(np.nan))
    finite = ratio[np.isfinite(ratio)]
    typical = np.median(finite) if finite.size else np.float32(1)
    ratio = np.clip(ratio / typical, 1 / _MOST_RATIO, _MOST_RATIO)
    ratio /= valid_mean(ratio, (0, 1))
    return np.asarray(2 * DB_PER_LOG**2 * (ratio - np.log(ratio) - 1), np.float32)
