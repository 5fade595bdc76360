"""A piece of ground, and the same piece on another date or in another polarisation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from ground import COVERS, SIDE, Field, Ground, Random, log_uniform
from numpy.typing import NDArray


@dataclass(frozen=True)
class Piece:
    """As `Ground`, but with the backscatter in dB."""

    decibels: Field
    scatterers: Field
    covers: NDArray[np.uint8]
    textures: Field

    @property
    def side(self) -> int:
        return len(self.decibels)

    @property
    def backscatter(self) -> Field:
        return np.exp(np.float32(math.log(10) / 10) * self.decibels.clip(-70, 70))


def window_of(field: Field, side: int, rng: Random) -> Field:
    top, left = rng.integers(SIDE - side + 1, size=2)
    return field[..., top : top + side, left : left + side]


def cut_piece(ground: Ground, side: int, rng: Random) -> Piece:
    """A square of the ground, turned over at random, with more or less contrast."""
    corner = rng.integers(SIDE - side + 1, size=2)
    window = np.s_[..., corner[0] : corner[0] + side, corner[1] : corner[1] + side]
    layers = [layer[window] for layer in (ground.backscatter, ground.covers, ground.textures)]
    scatterers = ground.scatterers - np.array([*corner, 0], np.float32)
    scatterers = scatterers[np.all((scatterers[:, :2] > -3) & (scatterers[:, :2] < side + 2), 1)]
    for axis in (0, 1):
        if rng.random() < 0.5:
            layers = [np.flip(layer, axis - 2) for layer in layers]
            scatterers[:, axis] = side - 1 - scatterers[:, axis]
    if rng.random() < 0.5:
        layers, scatterers = [layer.swapaxes(-1, -2) for layer in layers], scatterers[:, [1, 0, 2]]
    backscatter, covers, textures = map(np.ascontiguousarray, layers)
    decibels = np.log(backscatter) * np.float32(rng.uniform(0.8, 1.15) * 10 / math.log(10))
    return Piece(decibels, scatterers, covers, textures.astype(np.float32))


def with_fine_texture(piece: Piece, fine: Field, rng: Random) -> Piece:
    """On most covers, each at a strength of its own, but never on water."""
    strengths = log_uniform(0.45, 2.2, rng) * np.exp(rng.normal(0, 0.25, COVERS))
    strengths *= rng.random(COVERS) < 0.88
    strengths[0] = 0
    pair = np.stack([window_of(fine, piece.side, rng) for _ in range(2)])
    pair = (pair * strengths.astype(np.float32)[piece.covers]).clip(-15, 15)
    return replace(piece, decibels=piece.decibels + pair[0], textures=piece.textures + pair)


def another_date(piece: Piece, drifts: Sequence[Field], rng: Random) -> Piece:
    """Contrast, parcels, moisture and texture all change, from hardly at all to much."""
    unrest = log_uniform(0.3, 2.2, rng)
    change = rng.normal(0, 0.08 * unrest) * piece.decibels
    change += rng.normal(0, 0.08 * unrest) * piece.textures[0]
    if rng.random() < 0.5:
        change += rng.uniform(0, 0.35) * unrest * piece.textures[1]
    change += _by_parcel(piece, unrest * rng.choice([0, 0.4, 1, 2]), rng)
    change += _drift(piece, drifts, unrest * log_uniform(0.15, 0.9, rng), rng)
    return replace(piece, decibels=piece.decibels + change)


def another_polarisation(piece: Piece, drifts: Sequence[Field], rng: Random) -> Piece:
    """The same outlines with other contrasts, and a texture that is only partly the same."""
    shared, strength = rng.uniform(0.2, 1), math.exp(rng.normal(0, 0.25))
    own, twin = piece.textures
    decibels = math.exp(rng.normal(0, 0.25)) * (piece.decibels - own)
    decibels += strength * (shared * own + math.sqrt(1 - shared**2) * twin)
    decibels += _by_parcel(piece, log_uniform(0.4, 3, rng), rng)
    decibels += _drift(piece, drifts, log_uniform(0.1, 1.2, rng), rng)
    if rng.random() < 0.2:
        floor = np.median(decibels[::4, ::4]) - rng.uniform(0, 12)
        decibels = 4.343 * np.logaddexp(decibels / 4.343, np.float32(floor / 4.343))
    scatterers = piece.scatterers.copy()
    scatterers[:, 2] += rng.normal(rng.normal(0, 3), 4, len(scatterers))
    return replace(piece, decibels=decibels, scatterers=scatterers)


def with_events(piece: Piece, drifts: Sequence[Field], rng: Random, share: float = 1) -> Piece:
    """Floods and boats, on this `share` of the dates that the piece is the mean of."""
    flooded, visited = rng.random(2) < (0.15, 0.25)
    if not (flooded or visited):
        return piece
    decibels = piece.decibels.copy()
    if flooded:
        step = -rng.uniform(4, 18) if rng.random() < 0.75 else rng.uniform(3, 10)
        covered = _flood(piece, drifts, rng)
        decibels[covered] = step + (
            np.median(decibels) if rng.random() < 0.6 else decibels[covered]
        )
    for row, col in rng.integers(0, piece.side, (rng.integers(1, 6) if visited else 0, 2)):
        height, width = rng.permutation([rng.integers(1, 5), rng.choice([1, 2, 3, 3, 4, 6, 12])])
        least = 14 if height * width < 4 else 7
        place = np.s_[row : row + height, col : col + width]
        decibels[place] = piece.decibels[row, col] + log_uniform(least, 35, rng)
    if share < 1:
        mean = (1 - share) * piece.backscatter + share * 10 ** (decibels / 10)
        decibels = 10 * np.log10(mean)
    return replace(piece, decibels=decibels)


def _flood(piece: Piece, drifts: Sequence[Field], rng: Random) -> NDArray[np.bool_]:
    if rng.random() < 0.6:
        height = window_of(drifts[rng.integers(len(drifts))], piece.side, rng)
        return height < np.quantile(height[::3, ::3], rng.uniform(0.03, 0.6))
    covered = np.zeros(piece.decibels.shape, bool)
    top, left = rng.integers(0, piece.side - 8, 2)
    covered[top : top + rng.integers(6, 60), left : left + rng.integers(6, 60)] = True
    return covered


def _by_parcel(piece: Piece, spread_db: float, rng: Random) -> Field:
    changes = rng.standard_t(4, COVERS) * (rng.random(COVERS) < rng.uniform(0.3, 1.3))
    return (spread_db * changes).clip(-14, 14).astype(np.float32)[piece.covers]


def _drift(piece: Piece, drifts: Sequence[Field], spread_db: float, rng: Random) -> Field:
    field = window_of(drifts[rng.integers(len(drifts))], piece.side, rng)
    if rng.random() < 0.5:
        return np.float32(spread_db) * field
    return rng.normal(0, spread_db, COVERS).astype(np.float32)[piece.covers] * field
