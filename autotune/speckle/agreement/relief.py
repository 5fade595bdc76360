"""Whether two sets of dates see the relief from different sides."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image
from autotune.speckle.agreement.sample import FEWEST_TILES, TILE, DateSet
from autotune.speckle.tiles import cut_tiles, valid_mean
from autotune.speckle.variogram import mixed_difference

_RELIEF_LAG = 5
# The least variance of relief, as a share of the speckle's and of the ground's that both sets show.
_RELIEF_OVER_SPECKLE, _RELIEF_OVER_SHARED = 0.15, 0.2
_MARGIN_FOR_SHARED_SPECKLE = 1.5


class Relief:
    """The products of each two dates' broad and fine texture, tile by tile."""

    def __init__(self, logs: Sequence[Image]) -> None:
        broad = [mixed_difference(_box_means(log), _RELIEF_LAG, _RELIEF_LAG) for log in logs]
        _, rows, cols = broad[0].shape
        self.broad = _tile_products(broad)
        self.fine = _tile_products([mixed_difference(log, 1, 1)[:, :rows, :cols] for log in logs])

    def differs(self, one: DateSet, other: DateSet) -> bool:
        """In most tiles each set has a texture, broader than speckle, that the other lacks.

        Dates within a set show how speckle divides between fine and broad. Shared speckle lowers
        both alike, a parcel's change touches few tiles, and snow or water only takes texture away.
        """
        within = [*combinations(one.dates, 2), *combinations(other.dates, 2)]
        if not within:
            return False
        first, second = np.transpose(within)
        fine, broad = (
            valid_mean(_unshared(products, first, second) + _unshared(products, second, first), 1)
            for products in (self.fine, self.broad)
        )
        usable = (fine > 0) & (broad > 0)
        if usable.sum() < FEWEST_TILES:
            return False
        broad_per_fine = np.median(broad[usable] / fine[usable])
        first, second = np.transpose([(a, b) for a in one.dates for b in other.dates])
        shared = valid_mean(self.broad[:, first, second], 1)
        for these, those in ((first, second), (second, first)):
            fine_between = valid_mean(_unshared(self.fine, these, those), 1)
            speckle = broad_per_fine * fine_between
            texture = valid_mean(_unshared(self.broad, these, those), 1) - speckle
            # Where dates share speckle, their difference shows too little of it: allow a margin.
            hidden = np.clip(1 - fine / np.maximum(2 * fine_between, 1e-30), 0, 1)
            share = _RELIEF_OVER_SPECKLE + _MARGIN_FOR_SHARED_SPECKLE * np.nan_to_num(hidden) ** 3
            threshold = np.maximum(share * speckle, _RELIEF_OVER_SHARED * shared)
            if not _mostly_positive((texture - threshold)[speckle > 0]):
                return False
        return True


def _mostly_positive(values: Doubles) -> bool:
    """In two tiles out of three, and in more than chance would give."""
    share = np.mean(values > 0) if len(values) >= FEWEST_TILES else 0.0
    return bool(share > 2 / 3 and (2 * share - 1) * math.sqrt(len(values)) >= 3)


def _unshared(products: Doubles, dates: NDArray[np.intp], others: NDArray[np.intp]) -> Doubles:
    """For each tile and pair of dates, the variance of `dates` that `others` does not share."""
    return products[:, dates, dates] - products[:, dates, others]


def _tile_products(images: list[Image]) -> Doubles:
    """The mean product of each two dates, as (tile, date, date). NaN where either has a gap."""
    tiles = np.stack([cut_tiles(list(image), TILE) for image in images], axis=1)
    tiles = tiles.reshape(len(tiles), len(images), TILE**2)
    gaps = np.isnan(tiles)
    tiles[gaps] = 0
    counts = TILE**2 - gaps.sum(axis=2)
    norms = np.sqrt(np.where(counts >= 0.8 * TILE**2, counts, np.nan))
    return np.asarray(tiles @ tiles.swapaxes(1, 2) / (norms[:, :, None] * norms[:, None]))


def _box_means(patches: Image) -> Image:
    rows = patches[:, :-2] + patches[:, 1:-1] + patches[:, 2:]
    return np.asarray((rows[:, :, :-2] + rows[:, :, 1:-1] + rows[:, :, 2:]) / 9, np.float32)
