"""The M index of Gomez, Ospina and Frery (2017), as its authors' program computes it.

The paper's text gives other constants (8 levels, 3 %) than its tables follow; the defaults here
are the tables'. Where the paper's rule keeps no tile and M has no value, the flattest stand in.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image
from autotune.core.compiled import exact_kernel
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.tile_moments import tile_moments
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.flatness import varies
from autotune.speckle.tiles import block_means, cut_tiles

TILE, LEVELS, DISTANCE = 25, 32, 25

_NO_LEVEL = 255
_FLATTEST_SHARE, _LEAST_FLATTEST = 0.1, 3
_BLOCKS_ACROSS = 5


@dataclass(frozen=True)
class MScore:
    """M = (first_order + delta_h) / 2, with the first-order term taken on `tiles` flat tiles."""

    value: float
    first_order: float
    delta_h: float
    tiles: int
    signed_term: float = 0.0
    """delta_h / 2, before its sign is dropped."""


class MIndex:
    """M for any number of filtered versions of one noisy image, which alone picks the tiles.

    `is_published` is false when no tile's ENL is near the looks, and the flattest tiles stand in.
    """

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
        tiles = self._cut(self.noisy)
        _, enl, pixels = _mean_enl_and_count(tiles)
        self._flat = (np.abs(enl - looks) <= tolerance * looks) & (pixels == tile**2)
        self.is_published = bool(self._flat.any())
        if not self.is_published:
            roughness = np.array([_roughness(square) for square in tiles])
            self._flat = _flattest(np.where(np.isfinite(enl), roughness, np.inf))
        self._noisy_enl = enl[self._flat]

    @property
    def tiles(self) -> int:
        return len(self._noisy_enl)

    def __call__(self, filtered: Images) -> MScore:
        return self.of_ratio(ratio_crops(self.noisy, filtered))

    def of_ratio(self, ratios: list[Image]) -> MScore:
        first_order = float(50 * np.mean(self.residues(ratios)))
        signed = signed_delta_h(ratios, self.levels, self.distance)
        value = (first_order + abs(signed)) / 2
        return MScore(value, first_order, abs(signed), self.tiles, signed / 2)

    def _cut(self, crops: list[Image]) -> Image:
        """The authors' program leaves out tiles that touch the last row or column."""
        return cut_tiles([crop[:-1, :-1] for crop in crops], self.tile)

    def residues(self, ratios: list[Image]) -> Doubles:
        """For each flat tile, how far its ratio's ENL and mean are from those of speckle."""
        if not self.tiles:
            raise UndefinedIndexError(f"no {self.tile} x {self.tile} tile holds speckle")
        mean, enl, _ = _mean_enl_and_count(self._cut(ratios)[self._flat])
        if not np.isfinite(enl).all():
            raise UndefinedIndexError("the ratio image is constant or undefined on a flat tile")
        return np.abs(self._noisy_enl - enl) / self._noisy_enl + abs(1 - mean)


def delta_h(ratios: list[Image], levels: int, distance: int) -> float:
    """M's second-order term: how much shuffling the pixels changes their homogeneity."""
    return abs(signed_delta_h(ratios, levels, distance))


def signed_delta_h(ratios: list[Image], levels: int, distance: int) -> float:
    observed, shuffled = homogeneity(ratios, levels, distance)
    return 1e4 * (observed - shuffled) / shuffled


def homogeneity(ratios: list[Image], levels: int, distance: int) -> tuple[float, float]:
    """The co-occurrence homogeneity of the ratio image, and its exact mean over all shuffles."""
    counts, gaps = np.zeros(_NO_LEVEL + 1), np.zeros((4, _NO_LEVEL + 1), np.int64)
    for quantised in quantised_ratios(ratios, levels):
        counts += np.bincount(quantised.ravel(), minlength=counts.size)
        _count_gaps(quantised, distance, gaps)
    pairs = gaps.sum(axis=0)[:levels]
    if not pairs.any():
        raise UndefinedIndexError(f"no two valid pixels are {distance} apart")
    closeness = level_closeness(levels)
    counts, total = counts[:levels], counts[:levels].sum()
    shuffled = (counts @ closeness @ counts - total) / (total * (total - 1))
    return float(pairs @ closeness[0] / pairs.sum()), float(shuffled)


def quantised_ratios(ratios: list[Image], levels: int) -> list[NDArray[np.uint8]]:
    """In even steps from the least ratio to the greatest. No data lies beyond the last level."""
    low = np.fmin.reduce([np.fmin.reduce(ratio, axis=None) for ratio in ratios])
    high = np.fmax.reduce([np.fmax.reduce(ratio, axis=None) for ratio in ratios])
    if not high > low:
        raise UndefinedIndexError("the ratio image is constant")
    return [_quantise(ratio, float(low), float(high), levels) for ratio in ratios]


def level_closeness(levels: int) -> Doubles:
    level = np.arange(levels)
    return np.asarray(1 / (1 + np.subtract.outer(level, level) ** 2))


def _mean_enl_and_count(tiles: Image) -> tuple[Doubles, Doubles, Doubles]:
    mean, variance, count = tile_moments(tiles)
    with np.errstate(divide="ignore", invalid="ignore"):
        return mean, mean**2 / variance, count


def _roughness(tile: Image) -> float:
    """How much a tile's block means vary, and infinity if it holds no speckle."""
    if varies(tile).mean() < 0.5:
        return math.inf
    means = block_means(tile, max(len(tile) // _BLOCKS_ACROSS, 1))
    return float(np.nanstd(means) / np.nanmean(means))


def _flattest(roughness: Doubles) -> NDArray[np.bool_]:
    ordered = np.sort(roughness[np.isfinite(roughness)])
    kept = ordered[: max(int(_FLATTEST_SHARE * len(ordered)), _LEAST_FLATTEST)]
    return np.asarray(roughness <= kept.max(initial=-1))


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
