"""How much M and alpha-beta owe to chance: their values when the image's tiles are drawn again.

Each index is a function of sums over tiles, so a draw only gives the tiles new weights (Rubin's
Bayesian bootstrap). What the whole image settles stays fixed: the flat ground, and M's levels.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image
from autotune.indices.alpha_beta import AlphaBeta
from autotune.indices.blind import BlindIndices
from autotune.indices.m import MIndex, homogeneity, level_closeness, quantised_ratios
from autotune.indices.ratio import ratio_crops
from autotune.indices.ratio_edges import ratio_edges
from autotune.speckle.flatness import TILE
from autotune.speckle.tiles import cut_tiles, unit_mean

DRAWS = 1000


def resampled(
    name: str, blind: BlindIndices, filtered: list[Image], rng: np.random.Generator
) -> Doubles:
    """Of the index "m" or "alpha_beta"."""
    ratios = ratio_crops(blind.noisy, filtered)
    if name == "m":
        return resampled_m(blind.m, ratios, rng)
    return resampled_alpha_beta(blind.alpha_beta, ratios, rng)


def interval_of(value: float, draws: Doubles, confidence: float) -> list[float]:
    """A search brings terms to zero that chance can only raise, so the value may be its end."""
    low, high = np.quantile(draws, [(1 - confidence) / 2, (1 + confidence) / 2])
    return [min(float(low), value), max(float(high), value)]


def resampled_m(index: MIndex, ratios: list[Image], rng: np.random.Generator) -> Doubles:
    residues = index.residues(ratios)
    first_order = 50 * _drawn_means(residues, np.ones(len(residues)), rng)
    observed, shuffled = homogeneity(ratios, index.levels, index.distance)
    excess, pairs = _excess_closeness(index, ratios)
    change = _drawn_means(excess, pairs, rng) - excess.sum() / pairs.sum()
    return (first_order + 1e4 * np.abs(observed - shuffled + change) / shuffled) / 2


def resampled_alpha_beta(
    index: AlphaBeta, ratios: list[Image], rng: np.random.Generator
) -> Doubles:
    is_flat = cut_tiles(index.region, TILE).any(axis=(1, 2))
    noisy, ratio = (cut_tiles(images, TILE)[is_flat] for images in (index.noisy, ratios))
    weights = rng.exponential(size=(DRAWS, len(noisy)))
    _, noisy_enl = _drawn_mean_and_enl(unit_mean(noisy), weights)
    mean, enl = _drawn_mean_and_enl(ratio, weights)

    before, after = (
        [ratio_edges(i, index.model) for i in images] for images in (index.noisy, ratios)
    )
    both = [first & second for first, second in zip(before, after, strict=True)]
    valid = [~np.isnan(image) for image in index.noisy]
    sums = np.column_stack([_tile_sums(masks, TILE) for masks in (before, after, both, valid)])
    totals = rng.exponential(size=(DRAWS, len(sums))) @ sums
    one, other, shared = totals.T[:3] / totals.T[3]
    spread = np.sqrt(one * (1 - one) * other * (1 - other))
    beta = np.divide(shared - one * other, spread, out=np.zeros(DRAWS), where=spread > 0)
    alpha = index.alpha
    return np.asarray(alpha * np.abs(noisy_enl - enl) + (1 - alpha) * np.abs(1 - mean) + beta)


def _excess_closeness(index: MIndex, ratios: list[Image]) -> tuple[Doubles, Doubles]:
    """For each tile: how much closer than by chance its pixels' pairs are, and their number.

    What either level alone explains is taken off each pair, since shuffling would keep that.
    """
    levels, step = index.levels, index.distance
    pieces = [np.minimum(piece, levels) for piece in quantised_ratios(ratios, levels)]
    counts = sum(np.bincount(piece.ravel(), minlength=levels + 1) for piece in pieces)
    shares = np.asarray(counts)[:levels] / np.asarray(counts)[:levels].sum()
    closeness = level_closeness(levels)
    alone = closeness @ shares
    centred = np.pad(closeness - np.add.outer(alone, alone) + shares @ alone, (0, 1))
    excess, pairs = [], []
    for piece in pieces:
        (rows, cols), padded = piece.shape, np.pad(piece, step, constant_values=levels)
        partners = [
            padded[top : top + rows, left : left + cols]
            for top, left in step * np.array([(1, 2), (2, 1), (2, 2), (2, 0)])
        ]
        excess.append(np.sum([centred[piece, partner] for partner in partners], 0))
        pairs.append(np.sum([(piece < levels) & (partner < levels) for partner in partners], 0))
    return _tile_sums(excess, index.tile), _tile_sums(pairs, index.tile)


def _tile_sums(images: Sequence[NDArray[Any]], side: int) -> Doubles:
    """The tiles at the far edges are smaller."""
    padded = [np.pad(image, [(0, -size % side) for size in image.shape]) for image in images]
    return np.asarray(cut_tiles(padded, side).sum(axis=(1, 2), dtype=np.float64))


def _drawn_means(sums: Doubles, counts: Doubles, rng: np.random.Generator) -> Doubles:
    weights = rng.exponential(size=(DRAWS, len(sums)))
    return np.asarray(weights @ sums / (weights @ counts))


def _drawn_mean_and_enl(tiles: NDArray[Any], weights: Doubles) -> tuple[Doubles, Doubles]:
    """Sums about the mean keep the variance of a ratio that is 1 but for rounding."""
    centre = np.nanmean(tiles, dtype=np.float64)
    offsets, count = tiles.astype(np.float64) - centre, weights @ np.sum(~np.isnan(tiles), (1, 2))
    shift, square = (weights @ np.nansum(offsets**power, (1, 2)) / count for power in (1, 2))
    return centre + shift, (centre + shift) ** 2 / (square - shift**2)
