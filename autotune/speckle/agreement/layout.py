"""Whether two dates show unrelated ground."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.speckle.tiles import valid_mean
from autotune.speckle.variogram import mixed_difference

_FEWEST_CELLS = 200
# The least variance of a pattern: half a dB squared, and a twentieth of what single pixels show.
_FAINTEST_PATTERN, _PATTERN_OVER_PIXELS = 0.012, 0.05
# Any one of these correlations shows that two dates are of one place.
_LEVEL_CORRELATION, _LAPLACIAN_CORRELATION, _EDGE_CORRELATION = 0.7, 0.25, 0.11


@dataclass(frozen=True, eq=False)
class LandCover:
    """One date's land cover, seen in cells of 4 pixels a side."""

    log: Image

    @cached_property
    def cells(self) -> Image:
        valid = self.log[~np.isnan(self.log)]
        below_ships = np.quantile(valid, 0.95) if valid.size else 0
        return _halved(_halved(np.minimum(self.log, below_ships)))

    @cached_property
    def laplacian(self) -> Image:
        """The Laplacian of blocks of 8 pixels, at each cell. Smooth change leaves it alone."""
        rows = self.cells[:, :-1] + self.cells[:, 1:]
        blocks = np.asarray((rows[:, :, :-1] + rows[:, :, 1:]) / 4, np.float32)
        return _scaled_laplacian(blocks, 2)

    @cached_property
    def edges(self) -> NDArray[np.complex64]:
        """Gradients with their angles doubled, so that either side may be the brighter."""
        down = self.cells[:, 2:, 1:-1] - self.cells[:, :-2, 1:-1]
        across = self.cells[:, 1:-1, 2:] - self.cells[:, 1:-1, :-2]
        return np.asarray((down + 1j * across) ** 2 * (1 / (np.hypot(down, across) + 1e-6)))

    def unrelated_to(self, other: "LandCover") -> bool:
        """Both have a pattern, and share neither its levels nor, as crops would, its edges."""
        both = ~np.isnan(self.laplacian + other.laplacian)
        if both.sum() < _FEWEST_CELLS or not all(date.has_pattern(both) for date in (self, other)):
            return False
        standard_error = 1 / math.sqrt(both.sum())
        return (
            correlation(self.cells, other.cells) < _LEVEL_CORRELATION
            and correlation(self.laplacian, other.laplacian) < _LAPLACIAN_CORRELATION
            and correlation(self.edges, other.edges) + standard_error < _EDGE_CORRELATION
        )

    def has_pattern(self, where: Mask) -> bool:
        """Blocks vary more than speckle could make them, and by enough to matter."""
        of_blocks = float(np.mean(self.laplacian[where] ** 2))
        of_neighbours, of_pixels, of_cells = self.variances
        lag_one = max(1 - math.sqrt(of_neighbours / max(of_pixels, 1e-30)), 0)
        # An upper bound: white speckle gives 0.25, and a correlation of 0.7 gives 0.45.
        speckle = of_cells * (0.35 + lag_one**4 + 3 / math.sqrt(where.sum()))
        return of_blocks > max(speckle, _PATTERN_OVER_PIXELS * of_pixels, _FAINTEST_PATTERN)

    @cached_property
    def variances(self) -> list[float]:
        """Between neighbouring pixels, between pixels a cell apart, and between cells."""
        images = (self.log, self.log[:, ::4, ::4], self.cells)
        return [
            float(valid_mean(mixed_difference(image, 1, 1) ** 2, (0, 1, 2))) / 4 for image in images
        ]


def _scaled_laplacian(patches: Image, lag: int) -> Image:
    """Scaled to keep the variance of white noise."""
    before, middle, after = slice(-2 * lag), slice(lag, -lag), slice(2 * lag, None)
    around = sum(patches[:, side, middle] + patches[:, middle, side] for side in (before, after))
    return np.asarray((4 * patches[:, middle, middle] - around) / math.sqrt(20), np.float32)


def correlation(one: NDArray[Any], other: NDArray[Any]) -> float:
    both = ~np.isnan(one + other)
    one, other = (values[both] - values[both].mean() for values in (one, other))
    return float(np.vdot(one, other).real / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-30))


def _halved(patches: Image) -> Image:
    rows = patches[:, :-1:2] + patches[:, 1::2]
    return np.asarray((rows[:, :, :-1:2] + rows[:, :, 1::2]) / np.float32(4), np.float32)
