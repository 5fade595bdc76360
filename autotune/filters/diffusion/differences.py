"""The difference between neighbours, as diffusion and total variation take it."""

import numpy as np

from autotune.core.compiled import inlined


@inlined
def difference(neighbour: np.float32, centre: np.float32) -> np.float32:
    """Zero where either has no data, so nothing flows across the edge of the valid area."""
    change = neighbour - centre
    return change if change == change else np.float32(0)
