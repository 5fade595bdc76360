"""Sort dates into sets whose pixels agree: the same ground, in the same place, seen from one side.

Dates are joined, the most alike first, unless there is clear evidence against it. So ground with
nothing to compare agrees with everything, and each date that joins a set sharpens the next test.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from autotune.speckle.agreement.layout import LandCover, correlation
from autotune.speckle.agreement.relief import Relief
from autotune.speckle.agreement.sample import DateSample, DateSet
from autotune.speckle.agreement.shift import clear_shift
from autotune.speckle.variogram import mixed_difference

Fault = Literal["shifted", "other relief", "other ground", "other looks", "no overlap"]

# Detail that is correlated by more than this shows that two dates are of one place.
_DETAIL_CORRELATION = 0.12
_COVER_CORRELATION = 0.3
# The ground's own texture is part of both variances, so the looks differ by more than this.
_VARIANCE_RATIO, _SPECKLE_LAG, _FEWEST_DIFFERENCES = 2.5, 3, 1500


@dataclass(frozen=True)
class AgreeingDates:
    """Dates that agree with each other, and how they differ from the first such set.

    Their ground lies `shift` rows further down, and columns further right, than the first set's.
    """

    dates: list[int]
    fault: Fault | None
    shift: tuple[int, int] = (0, 0)


def sort_dates(dates: Sequence[DateSample]) -> list[AgreeingDates]:
    """Every date in one set. The largest set is first, or of equals that with the earliest date."""
    if not dates:
        return []
    comparison = _Comparison(dates)
    sets = [DateSet([at], dates) for at in range(len(dates))]
    disagreeing: dict[tuple[DateSet, DateSet], AgreeingDates] = {}
    while untried := [pair for pair in combinations(sets, 2) if pair not in disagreeing]:
        one, other = max(untried, key=lambda pair: comparison.similarity(*pair))
        difference = comparison.difference(one, other)
        if difference.fault:
            rows, cols = difference.shift
            disagreeing[one, other] = difference
            disagreeing[other, one] = AgreeingDates(one.dates, difference.fault, (-rows, -cols))
        else:
            sets = [date_set for date_set in sets if date_set not in (one, other)]
            sets.append(DateSet(sorted(one.dates + other.dates), dates))
    first, *others = sorted(sets, key=lambda date_set: (-len(date_set.dates), date_set.dates[0]))
    return [
        AgreeingDates(first.dates, None),
        *(disagreeing[first, date_set] for date_set in others),
    ]


class _Comparison:
    """What is measured once of all the dates, and the tests that two sets are put to."""

    def __init__(self, dates: Sequence[DateSample]) -> None:
        logs = [date.log.astype(np.float32) for date in dates]
        details = np.array([date.detail.ravel() for date in dates], np.float32)
        products = details @ details.T
        norms = np.sqrt(np.maximum(products.diagonal(), 1e-30))
        self.correlations = products / np.outer(norms, norms)
        self.land_covers = [LandCover(log) for log in logs]
        self.relief = Relief(logs)
        self.differences = [
            np.abs(mixed_difference(log, _SPECKLE_LAG, _SPECKLE_LAG))[:, ::2] for log in logs
        ]

    def similarity(self, one: DateSet, other: DateSet) -> float:
        return float(self.correlations[one.dates][:, other.dates].mean())

    def difference(self, one: DateSet, other: DateSet) -> AgreeingDates:
        """How `other` differs from `one`, if it does."""
        if not (one.footprint & other.footprint).any():
            return AgreeingDates(other.dates, "no overlap")
        if shift := clear_shift(one, other):
            return AgreeingDates(other.dates, "shifted", shift)
        if self.relief.differs(one, other):
            first, second = self._closest(one, other)
            same_cover = correlation(first.cells, second.cells) > _COVER_CORRELATION
            if same_cover or not self._other_ground(one, other):
                return AgreeingDates(other.dates, "other relief")
        if self._other_ground(one, other):
            return AgreeingDates(other.dates, "other ground")
        return AgreeingDates(other.dates, "other looks" if self._other_looks(one, other) else None)

    def _other_looks(self, one: DateSet, other: DateSet) -> bool:
        differences = np.array([self.differences[at] for at in self._closest_dates(one, other)])
        both = differences[:, (differences > 0).all(axis=0)]
        if both.shape[1] < _FEWEST_DIFFERENCES:
            return False
        smoother, rougher = np.sort(np.median(both, axis=1))
        return bool(rougher**2 > _VARIANCE_RATIO * smoother**2)

    def _closest(self, one: DateSet, other: DateSet) -> tuple[LandCover, LandCover]:
        first, second = self._closest_dates(one, other)
        return self.land_covers[first], self.land_covers[second]

    def _closest_dates(self, one: DateSet, other: DateSet) -> tuple[int, int]:
        between = self.correlations[one.dates][:, other.dates]
        row, col = np.unravel_index(between.argmax(), between.shape)
        return one.dates[row], other.dates[col]

    def _other_ground(self, one: DateSet, other: DateSet) -> bool:
        """Not even the two sets' most alike dates have anything in common."""
        if np.abs(self.correlations[one.dates][:, other.dates]).max() > _DETAIL_CORRELATION:
            return False
        first, second = self._closest(one, other)
        return first.unrelated_to(second)
