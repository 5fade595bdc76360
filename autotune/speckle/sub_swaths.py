"""Find the parallel, straight lines across a scene at which the looks step, as between sub-swaths.

Whole tiles tell whether there are steps, and roughly where. Small cells then place each line.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Doubles, Image
from autotune.speckle.variogram import mixed_difference

_FEWEST_TILES_IN_A_SUB_SWATH = 8
_LEAST_SHARE = 0.08
_DIRECTIONS = np.radians(np.arange(0, 180, 3))
_LEAST_STEP = 0.18
_LEAST_SIGNIFICANCE = 6.0
_CELL = 4
_MOST_CELLS_BY_A_LINE = 30_000
_WIDEST_TURN = math.radians(12)
_TURNS, _ZOOMS = 17, 3
_MOST_OFFSETS = 4096


@dataclass(frozen=True)
class SubSwaths:
    """Parallel strips of a scene, and the `looks` of each.

    A pixel lies row cos(`angle`) + col sin(`angle`) across the strips. They meet at `boundaries`.
    """

    looks: tuple[float, ...]
    angle: float
    boundaries: tuple[float, ...]

    def index(self, rows: slice, cols: slice) -> NDArray[np.intp]:
        """The sub-swath in which each pixel of a window lies. Both slices need a stop."""
        down, across = (np.arange(s.start or 0, s.stop, s.step) for s in (rows, cols))
        return self.index_at(down[:, None], across)

    def index_at(self, rows: NDArray[np.number], cols: NDArray[np.number]) -> NDArray[np.intp]:
        return np.searchsorted(self.boundaries, _across(rows, cols, self.angle))


def find_sub_swaths(centres: Doubles, log_looks: Image, errors: Image) -> SubSwaths | None:
    """The strips that best explain the looks of tiles at these (row, col), if any are clear."""
    fewest = max(_FEWEST_TILES_IN_A_SUB_SWATH, int(_LEAST_SHARE * len(centres)))
    values, weights = log_looks.astype(float), errors.astype(float) ** -2
    fits = []
    for angle in _DIRECTIONS:
        across = _across(centres[:, 0], centres[:, 1], angle)
        order = np.argsort(across, kind="stable")
        if steps := _steps(across[order], values[order], weights[order], fewest):
            sub_swaths = SubSwaths((), float(angle), tuple(steps))
            index = np.searchsorted(steps, across)
            means = np.bincount(index, weights * values) / np.bincount(index, weights)
            misfit = math.log(weights @ (values - means[index]) ** 2 + 1e-12)
            cost = len(values) * misfit + len(steps) * _LEAST_SIGNIFICANCE**2
            # A sparse sample fits many angles alike. Most tracks run nearly down the columns.
            cost += math.cos(angle) ** 2
            fits.append((cost, replace(sub_swaths, looks=tuple(np.exp(means).tolist()))))
    return min(fits, key=lambda fit: fit[0])[1] if fits else None


def _steps(across: Doubles, values: Doubles, weights: Doubles, fewest: int) -> list[float]:
    """Split sorted tiles at their clearest step, and then each side in turn."""
    before = np.arange(fewest, len(values) - fewest + 1)
    before = before[across[before] - across[before - 1] > 1]
    if not len(before):
        return []
    centred = values - np.average(values, weights=weights)
    sums, shares = np.cumsum(weights * centred)[before - 1], np.cumsum(weights)[before - 1]
    sizes = sums / shares + sums / (weights.sum() - shares)
    best = int(np.argmax(sums * sizes))
    explained = sums[best] * sizes[best]
    noise = (weights @ centred**2 - explained) / (len(values) - 2)
    if explained <= _LEAST_SIGNIFICANCE**2 * noise or abs(sizes[best]) < _LEAST_STEP:
        return []
    at = before[best]
    low, high = (
        _steps(across[side], values[side], weights[side], fewest)
        for side in (slice(at), slice(at, None))
    )
    return [*low, float(across[at - 1] + across[at]) / 2, *high]


def refine_boundaries(
    sub_swaths: SubSwaths, windows: Sequence[Image], corners: Sequence[tuple[int, int]]
) -> SubSwaths:
    """Each boundary at its posterior mean, which is midway where it runs between windows."""
    cells = np.concatenate([_cells(*pair) for pair in zip(windows, corners, strict=True)])
    by_line = [_log_odds(cells, sub_swaths, line) for line in range(len(sub_swaths.boundaries))]
    angle, turn = sub_swaths.angle, _WIDEST_TURN
    for _ in range(_ZOOMS):
        angles = angle + np.linspace(-turn, turn, _TURNS)
        posterior = special.softmax(
            [sum(_fit_line(odds, a)[0] for odds in by_line) for a in angles]
        )
        angle = float(posterior @ angles)
        turn = max(2 * turn / (_TURNS - 1), 2 * math.sqrt(posterior @ (angles - angle) ** 2))
    boundaries = sorted(_fit_line(odds, angle)[1] for odds in by_line)
    return replace(sub_swaths, angle=angle, boundaries=tuple(boundaries))


def _cells(window: Image, corner: tuple[int, int]) -> Doubles:
    """The row, the column and the logarithm of the finest variance of each small cell."""
    rows, cols = ((side - 1) // _CELL for side in window.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        log = np.log(window[: rows * _CELL + 1, : cols * _CELL + 1])
        squares = mixed_difference(log, 1, 1) ** 2
        variances = np.log(squares.reshape(rows, _CELL, cols, _CELL).sum(axis=1).sum(axis=2))
    valid = np.isfinite(variances)
    return np.column_stack([_CELL * (np.argwhere(valid) + 0.5) + corner, variances[valid]])


def _log_odds(cells: Doubles, sub_swaths: SubSwaths, line: int) -> Doubles:
    """For the cells nearest a line: the row, the column, and the log odds of lying before it."""
    index = sub_swaths.index_at(cells[:, 0], cells[:, 1])
    sides = [cells[index == number] for number in (line, line + 1)]
    before, after = (np.median(side[:, 2]) for side in sides)
    deviation = np.mean([np.subtract(*np.percentile(side[:, 2], [84, 16])) / 2 for side in sides])
    nearest = []
    for side in sides:
        distances = np.abs(
            _across(side[:, 0], side[:, 1], sub_swaths.angle) - sub_swaths.boundaries[line]
        )
        nearest.append(side[np.argsort(distances, kind="stable")[: _MOST_CELLS_BY_A_LINE // 2]])
    near = np.concatenate(nearest)
    # An edge or a target in a cell raises its variance far more than any sub-swath does.
    limit = abs(before - after) / 2 + deviation
    excess = np.clip(near[:, 2] - (before + after) / 2, -limit, limit)
    # Halved, since neighbouring cells share speckle and ground.
    return np.column_stack([near[:, :2], excess * (before - after) / deviation**2 / 2])


def _fit_line(cell_odds: Doubles, angle: float) -> tuple[float, float]:
    """The log likelihood of a line at this angle, and the mean of its likely places."""
    across = _across(cell_odds[:, 0], cell_odds[:, 1], angle)
    start, width = across.min(), max(np.ptp(across) / _MOST_OFFSETS, 1.0)
    odds = np.cumsum(np.bincount(((across - start) / width).astype(int), cell_odds[:, 2]))
    places = start + width * np.arange(1, len(odds) + 1)
    return float(special.logsumexp(odds) + math.log(width)), float(special.softmax(odds) @ places)


def _across(rows: NDArray[np.number], cols: NDArray[np.number], angle: float) -> Doubles:
    return np.asarray(rows * math.cos(angle) + cols * math.sin(angle), float)
