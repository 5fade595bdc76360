"""What a filter must leave alone: the mean of flat ground, and point targets."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage, special

from autotune.core.arrays import Image, Mask
from autotune.indices.error_db import DB_PER_LOG, difference_db
from autotune.speckle.flatness import TILE
from autotune.speckle.tiles import cut_tiles, valid_mean

_BLURS = (2.5, 7.0)
_TILES_PER_UNKNOWN = 2


def blurs_of(noisy: Image) -> list[Image]:
    """The image under a narrow and a wide filter that keep the mean, for `MeanShift`."""
    valid = ~np.isnan(noisy)
    filled, weights = np.where(valid, noisy, np.float32(0)), valid.astype(np.float32)
    return [
        ndimage.gaussian_filter(filled, sigma, mode="constant")
        / np.where(valid, ndimage.gaussian_filter(weights, sigma, mode="constant"), np.nan)
        for sigma in _BLURS
    ]


class MeanShift:
    """How far a filter moves the mean of flat ground.

    Any filter leaks brightness between a tile and its surroundings, and in dB a dark tile gains
    more by that than a bright one loses. Plain blurs show how much can leak. So the
    tiles' shifts are regressed on those under the blurs, and read where the blurs shift nothing.
    """

    def __init__(
        self, noisy: Sequence[Image], blurs: Sequence[Sequence[Image]], flat: Sequence[Mask]
    ) -> None:
        """`blurs` holds the `blurs_of` each crop, best taken with the crop's margin."""
        self._flat_tiles = cut_tiles(flat, TILE).any(axis=(1, 2))
        self._before = self._means(noisy)
        blur_shifts = [self._shifts(blurred) for blurred in zip(*blurs, strict=True)]
        unknowns = max(self._before.size // _TILES_PER_UNKNOWN, 1)
        self._design = np.column_stack([np.ones_like(self._before), *blur_shifts[::-1]][:unknowns])
        # An adaptive filter leaks little across a strong edge, so tiles beside one count less.
        contrast = np.linalg.norm(blur_shifts, axis=0)
        usual = np.quantile(contrast, 0.25) + 1e-6 if contrast.size else 1.0
        self._weights = 1 / np.hypot(usual, contrast)

    def __call__(self, filtered: Sequence[Image]) -> tuple[float, float]:
        """The shift in dB, and its standard error, widened as Student's is when tiles are few."""
        if not self._before.size:
            return math.nan, math.nan
        design = self._design * self._weights[:, None]
        shifts, inverse = self._shifts(filtered) * self._weights, np.linalg.pinv(design)
        fit = inverse @ shifts
        gain = max(1 + fit[0], 1e-6)
        tiles, unknowns = design.shape
        if unknowns <= len(_BLURS):
            return DB_PER_LOG * math.log(gain), math.inf
        scatter = np.linalg.norm(shifts - design @ fit) / math.sqrt(tiles - unknowns)
        widening = special.stdtrit(tiles - unknowns, special.ndtr(2)) / 2
        error = widening * scatter * np.linalg.norm(inverse[0])
        return DB_PER_LOG * math.log(gain), float(DB_PER_LOG * error / gain)

    def _means(self, crops: Sequence[Image]) -> np.ndarray:
        return valid_mean(cut_tiles(crops, TILE)[self._flat_tiles], (1, 2))

    def _shifts(self, crops: Sequence[Image]) -> np.ndarray:
        return np.asarray(self._means(crops) / self._before - 1)


def target_change_db(
    noisy: Sequence[Image], filtered: Sequence[Image], targets: Sequence[Mask]
) -> float:
    """The largest change in any target pixel, and NaN if there is none."""
    changes = np.concatenate(
        [
            difference_db(after[at], before[at])
            for before, after, at in zip(noisy, filtered, targets, strict=True)
        ]
    )
    return float(np.abs(changes).max()) if changes.size else math.nan
