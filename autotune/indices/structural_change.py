"""Structural change, from the scatterplot of a noisy image against its filtered version.

A reconstruction of the measure that closes section VIII of Argenti and others (2013).
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from autotune.core.arrays import Doubles, Image
from autotune.indices.error_db import DB_PER_LOG
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel, log_deviation

WINDOW = 5

_BINS_IN_BANDWIDTH = 3
_LEAST_BANDWIDTH_DB = 0.4
_SPAN_DB = 50.0
# Each halves the scatter of speckle. Run to rest, they would carry a blurred edge's thin trail of
# points into the cluster of the ground beside it.
_SHIFTS = 5


class StructuralChange:
    """Each pixel is a point: its local mean in dB, before and after. Mean shift finds its cluster.

    Speckle only widens a cluster, whose centre stays on the diagonal. A lost target, a blurred
    edge or a bias makes a cluster off it.
    """

    def __init__(
        self, noisy: Sequence[Image], filtered: Sequence[Image], model: SpeckleModel
    ) -> None:
        pairs = zip(noisy, filtered, strict=True)
        points = np.hstack(
            [scatter_points(before, after).reshape(2, -1) for before, after in pairs]
        )
        points = points[:, ~np.isnan(points[0])]
        if not points.size:
            raise UndefinedIndexError("the noisy image has no positive value")
        self._step = bandwidth_db(model) / _BINS_IN_BANDWIDTH
        middle = float(np.median(points[0]))
        self._lowest = max(float(points.min()), middle - _SPAN_DB)
        self._bins = round((min(points.max(), middle + _SPAN_DB) - self._lowest) / self._step) + 1
        shape = (self._bins, self._bins)
        self._counts = np.bincount(self._bin_of(points), minlength=math.prod(shape)).reshape(shape)
        places = np.indices(shape)
        density, *moments = (
            ndimage.gaussian_filter(1.0 * self._counts * x, _BINS_IN_BANDWIDTH, mode="constant")
            for x in (1, *places)
        )
        self._shifted = np.divide(moments, density, out=1.0 * places, where=density > 0)

    @property
    def mean_db(self) -> float:
        """How far the centres of the clusters lie from the diagonal, weighted by population."""
        occupied = np.flatnonzero(self._counts)
        return float(np.average(abs(self._changes(occupied)), weights=self._counts.flat[occupied]))

    def map(self, noisy: Image, filtered: Image) -> Image:
        """For any part of the scene, filtered less noisy at the centre of each pixel's cluster."""
        points = scatter_points(noisy, filtered)
        known = ~np.isnan(points[0])
        bins, which = np.unique(self._bin_of(points[:, known]), return_inverse=True)
        changes = np.zeros(noisy.shape, np.float32)
        changes[known] = self._changes(bins)[which]
        return changes

    def _bin_of(self, points: Doubles) -> NDArray[np.intp]:
        places = np.clip(np.rint((points - self._lowest) / self._step), 0, self._bins - 1)
        return np.asarray(places[0] * self._bins + places[1], np.intp)

    def _changes(self, bins: NDArray[np.intp]) -> Doubles:
        places = np.array(np.divmod(bins, self._bins), float)
        for _ in range(_SHIFTS):
            places = np.array(
                [
                    ndimage.map_coordinates(axis, places, order=1, mode="nearest")
                    for axis in self._shifted
                ]
            )
        return np.asarray((places[1] - places[0]) * self._step)


def bandwidth_db(model: SpeckleModel) -> float:
    """The standard deviation that speckle gives a local mean."""
    looks = model.looks * model.samples_in(WINDOW, WINDOW)
    return max(DB_PER_LOG * log_deviation(looks), _LEAST_BANDWIDTH_DB)


def scatter_points(noisy: Image, filtered: Image) -> Doubles:
    """The two local means in dB. Both are NaN at no data, and where the noisy one is zero."""
    valid = ~np.isnan(noisy + filtered)
    sums = np.where(valid, [noisy, filtered, np.ones_like(noisy)], 0.0).astype(float)
    for axis in (1, 2):
        sums = ndimage.correlate1d(sums, np.ones(WINDOW), axis, mode="constant")
    means = np.maximum(sums[:2], np.finfo(float).tiny) / np.maximum(sums[2], 1)
    return np.where(valid & (sums[0] > 0), 10 * np.log10(means), np.nan)
