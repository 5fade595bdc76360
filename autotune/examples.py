"""An objective to copy, or to use as it is: ``--objective autotune.examples:water_map``."""

import numpy as np
from numpy.typing import NDArray

__all__ = ["water_map"]


def water_map(
    noisy: NDArray[np.float32], filtered: NDArray[np.float32], labels: NDArray[np.float32]
) -> float:
    """One minus the intersection over union of the best water map that one threshold draws.

    Parameters
    ----------
    noisy : array
        The image before filtering, in linear intensity with NaN for no data.
    filtered : array
        The same image after filtering. Water is what it shows as dark.
    labels : array
        1 for water and 0 for land. Any other value is left out.
    """
    known = np.isfinite(filtered) & np.isin(labels, (0, 1))
    darkest_first = np.argsort(filtered[known])
    values, is_water = filtered[known][darkest_first], labels[known][darkest_first] == 1
    if is_water.all() or not is_water.any():
        raise ValueError("the labels must hold both water, as 1, and land, as 0")
    overlaps = np.cumsum(is_water) / (is_water.sum() + np.cumsum(~is_water))
    ends_a_value = np.append(np.diff(values) > 0, True)
    return float(1 - overlaps[ends_a_value].max())
