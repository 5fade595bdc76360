"""A complex raster, read with its speckle whitened."""

import json
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.errors import InputError
from autotune.rasters.meaning.values import Values
from autotune.rasters.raster import Raster
from autotune.rasters.writing.layout import RECIPE_TAG
from autotune.speckle.whitening import FEWEST_SAMPLES, MARGIN, whitened_intensity

_BLOCK = 256
_BLOCKS_KEPT = 128


def whitened_if(wanted: bool | None, raster: Raster) -> Raster:
    return whitened(raster) if wanted else raster


def whitened(raster: Raster) -> Raster:
    """`raster`, whose file it shares. Refuses one that has no phase to whiten by."""
    rows, cols = raster.shape
    if raster.domain != "complex":
        raise InputError(
            f"{raster.name} is {raster.domain}, and only a complex image can be whitened. "
            "Give the SLC or its complex --band, or do without whitening."
        )
    if rows * cols < FEWEST_SAMPLES:
        raise InputError(
            f"{raster.name} has {rows} x {cols} pixels, and whitening needs {FEWEST_SAMPLES:,} to "
            "measure a spectrum. Give a larger image, or do without whitening."
        )
    if raster.repeat_factors != (1, 1):
        raise InputError(
            f"{raster.name} was resampled by nearest neighbour, so it cannot be whitened. "
            "Give the image from before that, or do without whitening."
        )
    return replace(raster, values=_WhitenedValues(raster.values), _sampled_values=[])


def was_whitened(filtered: Raster) -> bool | None:
    """What the recipe in an output's tags says, if it has one."""
    tags = filtered.band.header.tags.get("", {}) if filtered.band.header else {}
    with suppress(KeyError, ValueError, AttributeError):
        return bool(json.loads(tags[RECIPE_TAG]).get("whiten"))
    return None


class _WhitenedValues(Values):
    """Each block of a fixed grid is whitened by its own spectrum, so all windows agree."""

    is_whitened = True

    def __init__(self, plain: Values) -> None:
        super().__init__(plain.band, plain.nodata, plain.finds_untagged)
        self._plain = plain
        self._edges = [_block_edges(size) for size in plain.band.shape]
        # Not a method: the cycle would keep the blocks until the garbage collector next runs.
        self._block = lru_cache(_BLOCKS_KEPT)(partial(_whitened_block, plain, self._edges))

    def read_with_lowest(self, rows: slice, cols: slice) -> tuple[NDArray[np.float32], float]:
        pixels = np.empty((rows.stop - rows.start, cols.stop - cols.start), np.float32)
        down, across = (
            _overlaps(span, edges) for span, edges in zip((rows, cols), self._edges, strict=True)
        )
        for (row, to_rows, from_rows), (col, to_cols, from_cols) in product(down, across):
            pixels[to_rows, to_cols] = self._block(row, col)[from_rows, from_cols]
        self.has_found_zero_border = self._plain.has_found_zero_border
        return pixels, 0.0

    def forget(self) -> None:
        self._block.cache_clear()


def _whitened_block(plain: Values, grid: list[list[int]], *place: int) -> Image:
    padded, core = [], []
    for at, edges in zip(place, grid, strict=True):
        start = max(edges[at] - MARGIN, 0)
        padded.append(slice(start, min(edges[at + 1] + MARGIN, edges[-1])))
        core.append(slice(edges[at] - start, edges[at + 1] - start))
    return whitened_intensity(plain.read_complex(*padded))[tuple(core)].copy()


def _block_edges(size: int) -> list[int]:
    """Equal blocks, so that no sliver is left with too few samples."""
    count = max(round(size / _BLOCK), 1)
    return [size * at // count for at in range(count + 1)]


def _overlaps(span: slice, edges: list[int]) -> list[tuple[int, slice, slice]]:
    """Each block that `span` meets, and where their common part lies in the span and the block."""
    found = []
    for at, edge in enumerate(edges[:-1]):
        start, stop = max(edge, span.start), min(edges[at + 1], span.stop)
        if start < stop:
            in_span = slice(start - span.start, stop - span.start)
            found.append((at, in_span, slice(start - edge, stop - edge)))
    return found
