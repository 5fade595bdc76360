"""How much of an image a filter has erased, as its ratio image shows.

Where a filter removes speckle alone, a local mean of the ratio image is a mean of speckle, and
follows a Gamma law. A pond or a band that was filled in stands out from that law.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from autotune.core.arrays import Image, Mask
from autotune.speckle.model import SpeckleModel

WINDOWS = (5, 9, 15)
LEAST_CHANGE_DB = 2.0

_CHANCE = 1e-5
_LEAST_VALID = 0.9


def erased_share(ratios: Sequence[Image], model: SpeckleModel) -> float:
    """The share of the valid pixels that lie in erased ground."""
    erased = sum(np.count_nonzero(erased_ground(ratio, model)) for ratio in ratios)
    return erased / max(sum(np.count_nonzero(~np.isnan(ratio)) for ratio in ratios), 1)


def erased_ground(ratio: Image, model: SpeckleModel) -> Mask:
    """Where a local mean is further from 1 than speckle allows, and by `LEAST_CHANGE_DB`."""
    valid, margin = ~np.isnan(ratio), 10 ** (LEAST_CHANGE_DB / 10)
    # One bright point would otherwise mark every window that holds it.
    ceiling = special.gammaincinv(model.looks, 1 - _CHANCE) / model.looks
    values = np.where(valid, np.minimum(ratio, max(ceiling, margin**2)), 0.0).astype(float)
    erased = np.zeros(ratio.shape, np.bool_)
    for side in WINDOWS:
        looks = model.looks * model.samples_in(side, side)
        low, high = special.gammaincinv(looks, [_CHANCE, 1 - _CHANCE]) / looks
        total, filled = (
            ndimage.uniform_filter(x, side, mode="constant") for x in (values, 1.0 * valid)
        )
        is_beyond = (total < min(low, 1 / margin) * filled) | (total > max(high, margin) * filled)
        erased |= is_beyond & (filled > _LEAST_VALID)
    return erased & valid
