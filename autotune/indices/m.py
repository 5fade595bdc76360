"""The M index of Gomez, Ospina and Frery (2017), as its authors' program computes it.

The paper's text gives other constants (8 levels, 3 %) than its tables follow; the defaults here
are the tables'.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.compiled import exact_kernel
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.undefined import UndefinedIndexError

TILE, LEVELS, DISTANCE = 25, 32, 25

_NO_LEVEL = 255


@dataclass(frozen=True)
class MScore:
    """M = (first_order + delta_h) / 2, with the first-order term taken on `tiles` flat tiles."""

    value: float
    first_order: float
    delta_h: float
    tiles: int


class MIndex:
    """M for any number of filtered versions of one noisy image, which alone picks the tiles."""

    def __init__(
        self,
        noisy: Images,
        looks: float,
        *,
        tile: int = TILE,
        tolerance: float = 0.05,
        levels: int = LEVELS,
        distance: int = DISTANCE,
    ) -> None:
        if not 2 <= levels < _NO_LEVEL or tile < 2 or distance < 1:
            raise ValueError("M needs 2 to 254 levels, tiles of 2 or more and a distance from 1")
        self.noisy = as_crops(noisy)
        self.levels, self.distance, self.tile = levels, distance, tile
        self._corners, enls = [], []
        for crop in self.noisy:
            rows, cols = (math.ceil(side / tile) - 1 for side in crop.shape)
            corners = tile * np.indices((rows, cols)).reshape(2, -1).T.copy()
            enl = _mean_and_enl(crop, corners, tile)[1]
            flat = np.abs(enl - looks) <= tolerance * looks
            self._corners.append(corners[flat])
            enls.append(enl[flat])
        self._noisy_enl = np.concatenate(enls)
        self._why_no_tiles = (
            f"no {tile} x {tile} tile has an ENL within {100 * tolerance:g} % of {looks:.3g} looks"
        )

    @property
    def tiles(self) -> int:
        return len(self._noisy_enl)

    def __call__(self, filtered: Images) -> MScore:
        return self.of_ratio(ratio_crops(self.noisy, filtered))

    def of_ratio(self, ratios: list[Image]) -> MScore:
        first_order = self._first_order(ratios)
        second_order = delta_h(ratios, self.levels, self.distance)
        return MScore((first_order + second_order) / 2, first_order, second_order, self.tiles)

    def _first_order(self, ratios: list[Image]) -> float:
        if not self.tiles:
            raise UndefinedIndexError(self._why_no_tiles)
        pairs = zip(ratios, self._corners, strict=True)
        mean, enl = np.hstack([_mean_and_enl(ratio, at, self.tile) for ratio, at in pairs])
        if not np.isfinite(enl).all():
            raise UndefinedIndexError("the ratio image is constant or undefined on a flat tile")
        return float(50 * np.mean(np.abs(self._noisy_enl - enl) / self._noisy_enl + abs(1 - mean)))


def m_index(noisy: Images, filtered: Images, looks: float) -> MScore:
    """M with the published constants. Lower is better."""
    return MIndex(noisy, looks)(filtered)


def delta_h(ratios: list[Image], levels: int, distance: int) -> float:
    """M's second-order term: how much shuffling the pixels changes their homogeneity."""
    observed, shuffled = homogeneity(ratios, levels, distance)
    return 1e4 * abs(observed - shuffled) / shuffled


def homogeneity(ratios: list[Image], levels: int, distance: int) -> tuple[float, float]:
    """The co-occurrence homogeneity of the ratio image, and its exact mean over all shuffles."""
    low = np.fmin.reduce([np.fmin.reduce(ratio, axis=None) for ratio in ratios])
    high = np.fmax.reduce([np.fmax.reduce(ratio, axis=None) for ratio in ratios])
    if not high > low:
        raise UndefinedIndexError("the ratio image is constant")
    counts, gaps = np.zeros(_NO_LEVEL + 1), np.zeros((4, _NO_LEVEL + 1), np.int64)
    for ratio in ratios:
        quantised = _quantise(ratio, float(low), float(high), levels)
        counts += np.bincount(quantised.ravel(), minlength=counts.size)
        _count_gaps(quantised, distance, gaps)
    pairs = gaps.sum(axis=0)[:levels]
    if not pairs.any():
        raise UndefinedIndexError(f"no two valid pixels are {distance} apart")
    level = np.arange(levels)
    closeness = 1 / (1 + np.subtract.outer(level, level) ** 2)
    counts, total = counts[:levels], counts[:levels].sum()
    shuffled = (counts @ closeness @ counts - total) / (total * (total - 1))
    return float(pairs @ closeness[0] / pairs.sum()), float(shuffled)


@exact_kernel
def _mean_and_enl(image: Image, corners: NDArray[np.int64], side: int) -> NDArray[np.float64]:
    found = np.empty((2, len(corners)))
    for at in range(len(corners)):
        top, left = corners[at, 0], corners[at, 1]
        # Sums about the first pixel make the variance of a constant tile exactly zero.
        origin = np.float64(image[top, left])
        total = squares = 0.0
        for row in range(top, top + side):
            for value in image[row, left : left + side]:
                total += value - origin
                squares += (value - origin) ** 2
        found[0, at] = origin + total / side**2
        found[1, at] = found[0, at] ** 2 * (side**2 - 1) / (squares - total**2 / side**2)
    return found


@exact_kernel
def _quantise(ratio: Image, low: float, high: float, levels: int) -> NDArray[np.uint8]:
    quantised = np.empty(ratio.shape, np.uint8)
    source, target = ratio.ravel(), quantised.ravel()
    for at in range(source.size):
        level = min(levels * (source[at] - low) / (high - low), levels - 1.0)
        target[at] = np.int32(level if source[at] == source[at] else _NO_LEVEL)
    return quantised


@exact_kernel
def _count_gaps(quantised: NDArray[np.uint8], distance: int, gaps: NDArray[np.int64]) -> None:
    """Histogram the level differences. Four histograms in turn keep the additions independent."""
    rows, cols = quantised.shape
    differences = np.empty(cols, np.uint8)
    for down, across in ((0, distance), (distance, 0), (distance, distance), (distance, -distance)):
        width = max(cols - abs(across), 0)
        for row in range(rows - down):
            first, second = (
                quantised[row, max(-across, 0) :],
                quantised[row + down, max(across, 0) :],
            )
            for col in range(width):
                higher, lower = max(first[col], second[col]), min(first[col], second[col])
                differences[col] = higher - lower if higher != _NO_LEVEL else higher
            for col in range(width):
                gaps[col & 3, differences[col]] += 1
