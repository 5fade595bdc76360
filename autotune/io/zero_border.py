"""Tell an untagged border of zeros from zeros that are data.

Speckle gives scattered zeros, never a solid block. So a zero is no data when it lies in a block of
zeros, or is joined to one by a few more. The rule is local, so that any window can apply it.
"""

import numpy as np

from autotune.core.arrays import Mask

BLOCK = 8
_FRINGE = 8
REACH = BLOCK - 1 + _FRINGE


def zero_border(zeros: Mask, missing: Mask) -> Mask:
    """Those of `zeros` that mark no data. Exact at the image's edges, and `REACH` in from a cut.

    A block may hang over the edge or over `missing` pixels, so a frame one pixel wide is found,
    but it must hold a side's worth of real zeros, so a lone one in a corner is not.
    """
    if min(zeros.shape) >= BLOCK and zeros.all():
        return zeros
    margin = BLOCK - 1
    empty = np.pad(zeros | missing, margin, constant_values=True)
    blocks = _over_blocks(np.logical_and, empty)
    blocks &= _over_blocks(np.add, np.pad(zeros, margin).view(np.uint8)) >= BLOCK
    border = _over_blocks(np.logical_or, blocks) & zeros
    for _ in range(_FRINGE if border.any() else 0):
        grown = np.pad(border, 1)
        border |= zeros & (grown[:-2, 1:-1] | grown[2:, 1:-1] | grown[1:-1, :-2] | grown[1:-1, 2:])
    return border


def _over_blocks(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    """`combine` over every BLOCK x BLOCK square, by doubling."""
    for step in (1 << power for power in range(BLOCK.bit_length() - 1)):
        values = combine(values[:-step], values[step:])
        values = combine(values[:, :-step], values[:, step:])
    return values
