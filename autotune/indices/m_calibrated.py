"""Calibrated M: this project's index, not the paper's.

It asks M's two questions (has the ratio image the speckle's mean and looks? has it no
structure?) in every tile, and against the sensor's own speckle in place of white noise.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image
from autotune.core.compiled import kernel
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.tile_moments import tile_moments
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.tiles import cut_tiles, log_of_positive

TILE = 16
RADIUS = 3
LAGS = np.array(
    [(r, c) for r in range(RADIUS + 1) for c in range(-RADIUS, RADIUS + 1) if (r, c) > (0, 0)]
)
# A ratio that varies less than this share of the speckle's variance was left unfiltered.
_UNTOUCHED = 0.02
_LOG_LIMIT = 12.0


@dataclass(frozen=True)
class CalibratedScore:
    """value = first_order + second_order."""

    value: float
    first_order: float
    second_order: float


class MCalibrated:
    """Calibrated M for any number of filtered versions of one noisy image. Lower is better."""

    def __init__(self, noisy: Images, model: SpeckleModel) -> None:
        self.noisy, self.model = as_crops(noisy), model
        tiles = cut_tiles(self.noisy, TILE)
        speckled = (tiles != np.roll(tiles, TILE // 2, axis=1)) & (tiles > 0)
        self.used = speckled.mean(axis=(1, 2)) >= 0.5
        self._expected = model.correlation(RADIUS)[LAGS[:, 0] + RADIUS, LAGS[:, 1] + RADIUS]

    def __call__(self, filtered: Images) -> CalibratedScore:
        return self.of_ratio(ratio_crops(self.noisy, filtered))

    def of_ratio(self, ratios: list[Image]) -> CalibratedScore:
        if not self.used.any():
            raise UndefinedIndexError(f"no {TILE} x {TILE} tile is mostly valid and varying")
        logs = [log_of_positive(ratio).clip(-_LOG_LIMIT, _LOG_LIMIT) for ratio in ratios]
        centre = sum(np.nansum(log, dtype=np.float64) for log in logs) / max(
            sum(np.count_nonzero(log == log) for log in logs), 1
        )
        pairs = zip(ratios, logs, strict=True)
        moments = np.vstack([_tile_statistics(r, log - np.float32(centre)) for r, log in pairs])
        moments = moments[self.used]
        mean, variance, products = moments[:, 0], moments[:, 1], moments[:, 2:]

        with np.errstate(divide="ignore", invalid="ignore"):
            variance_share = self.model.looks * variance / mean**2
            correlation = products[:, 1:] / products[:, :1]
        # An untouched tile has no variance, so no correlation either: it counts as all structure.
        untouched = ~(variance_share > _UNTOUCHED)
        correlation[untouched] = 1.0
        first = (np.abs(1 - mean) + np.abs(1 - np.nan_to_num(variance_share))) / 2
        second = np.nansum((correlation - self._expected) ** 2, axis=1)
        first_order, second_order = float(first.mean()), float(np.sqrt(second.mean()))
        return CalibratedScore(first_order + second_order, first_order, second_order)


@lru_cache
def calibrated_floor(model: SpeckleModel) -> float:
    """What the perfect filter scores, whose ratio image is the speckle itself."""
    speckle = draw_speckle((384, 384), model, np.random.default_rng(0))
    return MCalibrated(speckle, model).of_ratio([speckle]).value


def _tile_statistics(ratio: Image, log: Image) -> Doubles:
    """For each tile: the ratio's mean and variance, then the log's mean product at each lag."""
    padded = np.pad(log, ((0, RADIUS), (RADIUS, RADIUS)), constant_values=np.nan)
    valid = padded == padded
    lags = np.vstack([(0, 0), LAGS])
    sums = _lagged_sums(np.where(valid, padded, np.float32(0)), lags)
    counts = _lagged_sums(valid.astype(np.float32), lags)
    mean, variance, _ = tile_moments(cut_tiles([ratio], TILE))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.column_stack([mean, variance, sums / counts])


@kernel
def _lagged_sums(padded: Image, lags: NDArray[np.int64]) -> Doubles:
    rows, cols = (padded.shape[0] - RADIUS) // TILE, (padded.shape[1] - 2 * RADIUS) // TILE
    sums = np.zeros((rows * cols, len(lags)))
    columns = np.empty(cols * TILE, np.float32)
    for band in range(rows):
        for lag in range(len(lags)):
            for col in range(columns.size):
                columns[col] = 0
            for row in range(band * TILE, (band + 1) * TILE):
                here = padded[row, RADIUS:]
                there = padded[row + lags[lag, 0], RADIUS + lags[lag, 1] :]
                for col in range(columns.size):
                    columns[col] += here[col] * there[col]
            for tile in range(cols):
                sums[band * cols + tile, lag] = columns[tile * TILE : (tile + 1) * TILE].sum()
    return sums
