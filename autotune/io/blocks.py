"""Read any window of an image that is made, or loaded, a whole block at a time."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Block = Callable[[tuple[int, int], tuple[int, int]], NDArray[Any]]
"""Gives the block that spans these rows and columns. Spans are tuples, so that it can be cached."""


def from_blocks(
    block: Block, edges: Sequence[Sequence[int]], rows: slice, cols: slice
) -> NDArray[Any]:
    """A new array. `edges` are those of the blocks along each axis, from 0 to its size."""
    down, across = (
        [ends for ends in pairwise(along) if ends[0] < span.stop and span.start < ends[1]]
        or [(along[0], along[1])]
        for span, along in zip((rows, cols), edges, strict=True)
    )
    return np.block(
        [[block(r, c)[_within(rows, r), _within(cols, c)] for c in across] for r in down]
    )


def _within(span: slice, ends: tuple[int, int]) -> slice:
    return slice(max(span.start - ends[0], 0), max(span.stop - ends[0], 0))
