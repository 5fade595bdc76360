"""A complex raster, read with its speckle whitened."""

import json
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.blocks import from_blocks
from autotune.io.values import Values
from autotune.io.writing.layout import RECIPE_TAG
from autotune.scene.options import ReadOptions
from autotune.scene.preparation.step import Step
from autotune.scene.raster import Raster
from autotune.speckle.whitening import FEWEST_SAMPLES, MARGIN, whitened_intensity

_BLOCK = 256
_BLOCKS_KEPT = 128


def with_whitening(raster: Raster, options: ReadOptions) -> Raster:
    return whitened(raster) if options.whiten and raster.varies else raster


def whitened(raster: Raster) -> Raster:
    """`raster`, whose file it shares. Refuses one that has no phase to whiten by."""
    rows, cols = raster.shape
    if raster.domain != "complex":
        raise InputError(
            f"{raster.name} is {raster.domain}, and only a complex image can be whitened. "
            f"Give the SLC or its complex {option('band')}, or do without whitening."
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
    return raster.after(Whitening())


def was_whitened(filtered: Raster) -> bool | None:
    """What the recipe in an output's tags says, if it has one."""
    tags = filtered.band.header.tags.get("", {}) if filtered.band.header else {}
    with suppress(KeyError, ValueError, AttributeError):
        return bool(json.loads(tags[RECIPE_TAG]).get("whiten"))
    return None


class Whitening(Step):
    applies_to_references = False

    def resampled(self, values: Values) -> Values:
        return _WhitenedValues(values)


class _WhitenedValues(Values):
    """Each block of a fixed grid is whitened by its own spectrum, so all windows agree."""

    is_whitened = True

    def __init__(self, plain: Values) -> None:
        super().__init__(plain.band, plain.nodata, plain.finds_untagged)
        self._edges = [_block_edges(size) for size in plain.band.shape]
        # Not a method: the cycle would keep the blocks until the garbage collector next runs.
        self._block = lru_cache(_BLOCKS_KEPT)(partial(_whitened_block, plain))

    def read(self, rows: slice, cols: slice) -> NDArray[np.float32]:
        return from_blocks(self._block, self._edges, rows, cols)

    def forget(self) -> None:
        self._block.cache_clear()


def _whitened_block(plain: Values, *spans: tuple[int, int]) -> Image:
    padded, core = [], []
    for (start, stop), size in zip(spans, plain.band.shape, strict=True):
        padded.append(slice(max(start - MARGIN, 0), min(stop + MARGIN, size)))
        core.append(slice(start - padded[-1].start, stop - padded[-1].start))
    return whitened_intensity(plain.read_complex(*padded))[tuple(core)].copy()


def _block_edges(size: int) -> list[int]:
    """Equal blocks, so that no sliver is left with too few samples."""
    count = max(round(size / _BLOCK), 1)
    return [size * at // count for at in range(count + 1)]
