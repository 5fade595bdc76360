"""How a noise floor varies over an image, by kriging what its dark ground shows."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage, spatial

from autotune.core.arrays import Doubles
from autotune.speckle.floor.cells import SIDE, Cells
from autotune.speckle.floor.noise_floor import NoiseFloor
from autotune.speckle.floor.power import FloorFit

_LEAST_SENSITIVITY = 0.2
_GROUND_ERROR = 0.04  # of the detail: what texture and shores add, however many cells there are
_RANGE = (0.3, 3.0)
_LEAST_GAIN = 8.0  # in log likelihood
_FEWEST_PLACES = 4
_SMOOTHING = 12  # pixels
_ALONG_TRACK = 12.0
# The track runs down the rows in radar geometry, and some 12 degrees off north on a map.
_HEADINGS = (0, -9, 9, -13, 13, -18, 18)


@dataclass(frozen=True)
class _Samples:
    """The floor at some places, over the fitted power."""

    places: Doubles
    values: Doubles
    variances: Doubles


@dataclass(frozen=True)
class _Covariance:
    deviation: float
    length: float
    heading: float | None = None
    """With one, the floor changes slowly along the track, in degrees from the columns."""

    def between(self, these: Doubles, those: Doubles) -> Doubles:
        axes = np.eye(2)
        if self.heading is not None:
            cos, sin = math.cos(math.radians(self.heading)), math.sin(math.radians(self.heading))
            axes = np.array([[cos / _ALONG_TRACK, -sin], [sin / _ALONG_TRACK, cos]])
        distances = spatial.distance.cdist(these @ axes, those @ axes) / self.length
        return np.asarray(self.deviation**2 * np.exp(-distances))


@dataclass(frozen=True)
class _Kriging:
    covariance: _Covariance
    mean: float
    weights: Doubles
    log_likelihood: float

    @classmethod
    def of(cls, samples: _Samples, covariance: _Covariance) -> "_Kriging":
        matrix = covariance.between(samples.places, samples.places) + np.diag(samples.variances)
        factor = linalg.cho_factor(matrix, check_finite=False)
        of_ones = linalg.cho_solve(factor, np.ones(len(matrix)), check_finite=False)
        mean = of_ones @ samples.values / of_ones.sum()
        weights = linalg.cho_solve(factor, samples.values - mean, check_finite=False)
        misfit = weights @ (samples.values - mean) / 2
        return cls(covariance, mean, weights, -misfit - np.log(np.diag(factor[0])).sum())


def floor_over_image(cells: Cells, fit: FloorFit, shape: tuple[int, int]) -> NoiseFloor:
    """A floor that varies if the cells clearly show that, and otherwise a constant one."""
    is_scene = shape[0] * shape[1] > 10**7
    samples = _measure_floor(cells, fit, most=800 if is_scene else 150)
    if len(samples.values) < _FEWEST_PLACES:
        return NoiseFloor.constant(fit.power)
    best = _best_kriging(samples, max(shape))
    if best is None:
        return NoiseFloor.constant(fit.power)
    spacing = max(SIDE, math.ceil(max(shape) / (128 if is_scene else 32)))
    rows, cols = (np.arange(0, side + spacing, spacing, dtype=float) for side in shape)
    lines = (np.column_stack([np.full(len(cols), row), cols]) for row in rows)
    departures = [best.covariance.between(line, samples.places) @ best.weights for line in lines]
    # A filter smooths away the floor's fine detail, which would then be printed on the ground.
    smooth = ndimage.gaussian_filter(departures, _SMOOTHING / spacing, mode="nearest")
    typical = fit.power * float(np.clip(best.mean, *_RANGE))
    nodes = np.clip(typical + fit.power * smooth, *np.multiply(typical, _RANGE))
    return NoiseFloor(typical, tuple(map(tuple, nodes.tolist())), spacing)


def _best_kriging(samples: _Samples, extent: int) -> _Kriging | None:
    departures = samples.values - np.average(samples.values, weights=1 / samples.variances)
    if np.sum(departures**2 / samples.variances) < len(departures) / 2 + 2 * _LEAST_GAIN:
        return None

    def likeliest(covariances: list[_Covariance]) -> _Kriging:
        fits = (_Kriging.of(samples, covariance) for covariance in covariances)
        return max(fits, key=lambda fit: fit.log_likelihood)

    start = _Covariance(0.3, extent / 4)
    turned = likeliest([replace(start, heading=heading) for heading in (None, *_HEADINGS)])
    sizes = itertools.product((0.15, 0.3, 0.6), (extent / 4, extent))
    best = likeliest([_Covariance(*size, turned.covariance.heading) for size in sizes])
    # Samples that scatter with no pattern are texture, and must not count as variation.
    constant = likeliest([_Covariance(deviation, 1e-3) for deviation in (0, 0.1, 0.2, 0.4)])
    return best if best.log_likelihood > constant.log_likelihood + _LEAST_GAIN else None


def _measure_floor(cells: Cells, fit: FloorFit, most: int) -> _Samples:
    cells = cells[fit.power > _LEAST_SENSITIVITY * (cells.level + fit.power) / 1.5]
    if not len(cells):
        return _Samples(np.empty((0, 2)), np.empty(0), np.empty(0))
    patch = _patches(cells, most)
    weight = (fit.power / (cells.level + fit.power)) ** 2
    total = np.bincount(patch, weight)

    def averaged(values: Doubles) -> Doubles:
        return np.asarray(np.bincount(patch, weight * values) / total)

    relative = cells.lag_two_detail / fit.response.spread(cells.mean, fit.power)
    scatter = 1.48 * np.median(np.abs(relative / np.median(relative) - 1))
    errors = np.hypot(scatter * np.sqrt(averaged(weight) / total), _GROUND_ERROR)
    mean, spread = averaged(cells.mean), averaged(cells.lag_two_detail) / fit.detail
    expected = fit.response.spread(mean, fit.power)
    low, high = (fit.response.floor(mean, expected * (1 + sign * errors)) for sign in (-1, 1))
    deepest = np.zeros(len(total))
    np.maximum.at(deepest, patch, -cells.pixels[:, 0])
    floors = np.maximum(fit.response.floor(mean, spread), deepest)
    return _Samples(
        places=np.column_stack([averaged(cells.row), averaged(cells.col)]),
        values=np.minimum(floors / fit.power, _RANGE[1]),
        variances=np.maximum((high - low) / (2 * fit.power), errors) ** 2,
    )


def _patches(cells: Cells, most: int) -> np.ndarray:
    """Number the cells by square patch, with the smallest patches of which `most` will do."""
    side = 2.0 * SIDE
    while True:
        codes = cells.row // side * 2**24 + cells.col // side
        distinct, patch = np.unique(codes, return_inverse=True)
        if len(distinct) <= most:
            return patch
        side = SIDE * math.ceil(1.25 * side / SIDE)
