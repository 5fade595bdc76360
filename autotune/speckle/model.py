"""Speckle as a Gamma law with a spatial correlation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np
import scipy
from numpy.typing import NDArray

from autotune.core.arrays import Doubles
from autotune.core.notices import looks_text
from autotune.errors import InputError

LOOKS_RANGE = (0.1, 10_000.0)
_NEGLIGIBLE_CORRELATION = 0.005
_LEAST_VARIANCE = 0.05  # a measured correlation need not be positive definite
_UNLIKE_LOOKS = 1.4
_UNLIKE_CORRELATION = 0.15


def checked_looks(looks: object) -> float:
    """`looks` as a float, or an InputError when no sensor could have that many."""
    low, high = LOOKS_RANGE
    if isinstance(looks, bool) or not isinstance(looks, Real) or not low <= float(looks) <= high:
        raise InputError(f"looks must be a number from {low:g} to {high:g}, got {looks!r}.")
    return float(looks)


@dataclass(frozen=True)
class SpeckleModel:
    """Unit-mean Gamma speckle whose logarithm has a separable correlation.

    `rows[k]` is the correlation between pixels k + 1 rows apart, and `cols[k]` between pixels
    k + 1 columns apart. Beyond the last value it is zero, so the default is white speckle.
    """

    looks: float
    rows: tuple[float, ...] = ()
    cols: tuple[float, ...] = ()

    @classmethod
    def from_lag_one(cls, looks: float, rows: float = 0.0, cols: float = 0.0) -> "SpeckleModel":
        """The model with these lag-1 correlations and a Gaussian fall-off."""
        return cls(checked_looks(looks), _gaussian_profile(rows), _gaussian_profile(cols))

    @property
    def lag_one(self) -> tuple[float, float]:
        """The correlation between adjacent rows, and between adjacent columns."""
        return (self.rows[0] if self.rows else 0.0, self.cols[0] if self.cols else 0.0)

    @property
    def redundancy(self) -> float:
        """The pixels per independent sample in a typical window, 7 x 7."""
        return 49 / self.samples_in(7, 7)

    @property
    def is_oversampled(self) -> bool:
        """Whether lag 1 is above about 0.75."""
        return self.redundancy > 8.5

    def with_looks(self, looks: float) -> "SpeckleModel":
        return replace(self, looks=looks)

    def decimated(self, step: int) -> "SpeckleModel":
        """The speckle of every `step`-th pixel."""
        return SpeckleModel(self.looks, self.rows[step - 1 :: step], self.cols[step - 1 :: step])

    def repeated(self, rows: float, cols: float) -> "SpeckleModel":
        """The speckle once rows and columns are each repeated so many times."""
        return SpeckleModel(self.looks, _stretched(self.rows, rows), _stretched(self.cols, cols))

    def is_unlike(self, other: "SpeckleModel") -> bool:
        """Whether the two differ by so much that settings tuned on one may not suit the other."""
        difference = max(abs(a - b) for a, b in zip(self.lag_one, other.lag_one, strict=True))
        ratio = max(self.looks / other.looks, other.looks / self.looks)
        return ratio > _UNLIKE_LOOKS or difference > _UNLIKE_CORRELATION

    def __str__(self) -> str:
        return "{}, correlation {:.2f} / {:.2f}".format(looks_text(self.looks), *self.lag_one)

    def samples_in(self, rows: int, cols: int) -> float:
        """The equivalent number of independent samples in a rectangle of flat ground."""
        return _samples_along(self.rows, rows) * _samples_along(self.cols, cols)

    def correlation(self, radius: int) -> Doubles:
        """The correlation at every lag up to `radius`, as a square with lag 0 in the middle."""
        return np.outer(_two_sided(self.rows, radius), _two_sided(self.cols, radius))


WHITE = SpeckleModel(1.0)


@dataclass(frozen=True)
class Stated:
    """What the user says of the speckle. Of `correlation`, the looks do not count."""

    looks: float | None = None
    correlation: SpeckleModel | None = None

    @classmethod
    def checked(cls, looks: float | None, correlation: float | Sequence[float] | None) -> "Stated":
        return cls(
            None if looks is None else checked_looks(looks),
            None if correlation is None else checked_correlation(correlation),
        )

    def over(self, otherwise: SpeckleModel) -> SpeckleModel:
        return (self.correlation or otherwise).with_looks(self.looks or otherwise.looks)


def checked_correlation(given: float | Sequence[float]) -> SpeckleModel:
    """One look of speckle with this lag-1 correlation: one number, or two for rows and columns."""
    lag_one = np.atleast_1d(given)
    if lag_one.shape not in ((1,), (2,)) or lag_one.dtype.kind not in "iuf":
        raise InputError(f"correlation is one number, or two for rows and columns, got {given!r}.")
    return SpeckleModel.from_lag_one(1, float(lag_one[0]), float(lag_one[-1]))


def speckle_share(looks: float) -> float:
    """The share of the mean squared amplitude of flat ground that is speckle."""
    return float(1 - scipy.special.poch(looks, 0.5) ** 2 / looks)


def log_deviation(looks: float) -> float:
    """The standard deviation of the logarithm of speckle."""
    return math.sqrt(scipy.special.polygamma(1, looks))


def variance_gain(response: NDArray[np.floating], speckle: SpeckleModel) -> float:
    """The variance that a filter leaves of unit noise with this speckle's correlation."""
    correlation = speckle.correlation(max(len(speckle.rows), len(speckle.cols)))
    coloured = np.sum(response * scipy.signal.fftconvolve(response, correlation, "same"))
    return float(max(coloured, _LEAST_VARIANCE * np.sum(response**2)))


def coefficient_variances(bases: NDArray[np.floating], profile: Sequence[float]) -> Doubles:
    """For each row of `bases`, its variance under this correlation over that under white noise."""
    column = np.array([1.0, *profile, *[0.0] * bases.shape[1]])
    lags = np.arange(bases.shape[1])
    covariance = column[np.abs(lags[:, None] - lags)]
    variances = np.sum(bases @ covariance * bases, axis=1) / np.sum(bases**2, axis=1)
    return np.maximum(variances, _LEAST_VARIANCE)


def _samples_along(profile: tuple[float, ...], length: int) -> float:
    shared = sum(rho * max(length - lag, 0) for lag, rho in enumerate(profile, start=1))
    return length**2 / (length + 2 * shared)


def _stretched(profile: tuple[float, ...], factor: float) -> tuple[float, ...]:
    places = np.arange(1, math.ceil((len(profile) + 1) * factor)) / factor
    return tuple(np.interp(places, range(len(profile) + 2), [1, *profile, 0]).round(4).tolist())


def _two_sided(profile: tuple[float, ...], radius: int) -> Doubles:
    one_side = [*profile, *[0.0] * radius][:radius]
    return np.array([*reversed(one_side), 1.0, *one_side])


def _gaussian_profile(lag_one: float) -> tuple[float, ...]:
    if not 0 <= lag_one <= 0.95:
        raise InputError(f"a lag-1 correlation must be from 0 to 0.95, got {lag_one!r}.")
    if lag_one == 0:
        return ()
    reach = math.sqrt(math.log(_NEGLIGIBLE_CORRELATION) / math.log(lag_one))
    return tuple(float(lag_one ** (lag * lag)) for lag in range(1, max(1, int(reach)) + 1))
