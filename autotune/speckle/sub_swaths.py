"""Find a straight line across a scene at which the looks change, as they do between sub-swaths.

Without this, the flattest tiles would all come from the side with more looks.
"""

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Mask

_FEWEST_ON_A_SIDE = 6
_LEAST_SHARE = 0.12
_DIRECTIONS = np.radians(np.arange(0, 180, 6))
_LEAST_STEP = 0.2
_LEAST_SIGNIFICANCE = 6.0

_Floats = NDArray[np.float64]


def one_side_of_a_step(places: _Floats, variances: _Floats, trusted: Mask) -> Mask | None:
    """Which tiles lie on one side of the clearest step in `trusted` tiles' variances, if any."""
    count = int(trusted.sum())
    fewest = max(_FEWEST_ON_A_SIDE, int(_LEAST_SHARE * count))
    if count <= 2 * fewest:
        return None
    logs = np.log(variances[trusted])
    # A line or a target in a tile raises its variance far more than any sub-swath does.
    logs = np.clip(logs, *np.quantile(logs, [0.1, 0.85]))
    logs -= logs.mean()
    before = np.arange(fewest, count - fewest + 1)
    best, side = _LEAST_SIGNIFICANCE, None
    for direction in _DIRECTIONS:
        along = places @ [np.cos(direction), np.sin(direction)]
        order = np.argsort(along[trusted], kind="stable")
        sums = np.cumsum(logs[order])[before - 1]
        steps = sums * count / (before * (count - before))
        explained = sums * steps
        significance = np.sqrt(explained * (count - 2) / np.maximum(logs @ logs - explained, 1e-12))
        at = int(np.argmax(significance))
        if significance[at] > best and abs(steps[at]) > _LEAST_STEP:
            best = significance[at]
            side = along <= along[trusted][order[before[at] - 1]]
    return side
