"""Sort dates into sets whose pixels agree: the same ground, in the same place, seen from one side.

Dates are joined, the most alike first, unless there is clear evidence against it. So ground with
nothing to compare agrees with everything, and each date that joins a set sharpens the next test.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np

from autotune.speckle.agreement.layout import Layout, correlation
from autotune.speckle.agreement.relief import Relief
from autotune.speckle.agreement.sample import DateSample, DateSet
from autotune.speckle.agreement.shift import clear_shift
from autotune.speckle.variogram import mixed_difference

Fault = Literal["shifted", "other relief", "other ground", "other looks", "no overlap"]

# Detail that is correlated by more than this shows that two dates are of one place.
_ALIKE_DETAIL = 0.12
_SAME_COVER = 0.3
# The ground's own texture is part of both variances, so the looks differ by more than this.
_OTHER_VARIANCE, _GRAIN_LAG, _FEWEST_GRAINS = 2.5, 3, 1500


@dataclass(frozen=True)
class Agreeing:
    """Dates that agree with each other, and how they differ from the first such set.

    Their ground lies `shift` rows further down, and columns further right, than the first set's.
    """

    dates: list[int]
    fault: Fault | None
    shift: tuple[int, int] = (0, 0)


def sort_dates(dates: Sequence[DateSample]) -> list[Agreeing]:
    """Every date in one set. The largest set is first, or of equals that with the earliest date."""
    if not dates:
        return []
    evidence = _Evidence(dates)
    sets = [DateSet([at], dates) for at in range(len(dates))]
    apart: dict[tuple[DateSet, DateSet], Agreeing] = {}
    while untried := [pair for pair in combinations(sets, 2) if pair not in apart]:
        one, other = max(untried, key=lambda pair: evidence.likeness(*pair))
        found = evidence.difference(one, other)
        if found.fault:
            rows, cols = found.shift
            apart[one, other] = found
            apart[other, one] = Agreeing(one.dates, found.fault, (-rows, -cols))
        else:
            sets = [each for each in sets if each not in (one, other)]
            sets.append(DateSet(sorted(one.dates + other.dates), dates))
    first, *others = sorted(sets, key=lambda each: (-len(each.dates), each.dates[0]))
    return [Agreeing(first.dates, None), *(apart[first, each] for each in others)]


class _Evidence:
    """What is measured once of all the dates, and the tests that two sets are put to."""

    def __init__(self, dates: Sequence[DateSample]) -> None:
        logs = [date.log.astype(np.float32) for date in dates]
        details = np.array([date.detail.ravel() for date in dates], np.float32)
        products = details @ details.T
        norms = np.sqrt(np.maximum(products.diagonal(), 1e-30))
        self.correlations = products / np.outer(norms, norms)
        self.layouts = [Layout(log) for log in logs]
        self.relief = Relief(logs)
        self.grains = [
            np.abs(mixed_difference(log, _GRAIN_LAG, _GRAIN_LAG))[:, ::2] for log in logs
        ]

    def likeness(self, one: DateSet, other: DateSet) -> float:
        return float(self.correlations[one.dates][:, other.dates].mean())

    def difference(self, one: DateSet, other: DateSet) -> Agreeing:
        """How `other` differs from `one`, if it does."""
        if not (one.footprint & other.footprint).any():
            return Agreeing(other.dates, "no overlap")
        if shift := clear_shift(one, other):
            return Agreeing(other.dates, "shifted", shift)
        if self.relief.differs(one, other):
            first, second = self._closest(one, other)
            same_cover = correlation(first.cells, second.cells) > _SAME_COVER
            if same_cover or not self._other_ground(one, other):
                return Agreeing(other.dates, "other relief")
        if self._other_ground(one, other):
            return Agreeing(other.dates, "other ground")
        return Agreeing(other.dates, "other looks" if self._other_looks(one, other) else None)

    def _other_looks(self, one: DateSet, other: DateSet) -> bool:
        grains = np.array([self.grains[at] for at in self._closest_dates(one, other)])
        both = grains[:, (grains > 0).all(axis=0)]
        if both.shape[1] < _FEWEST_GRAINS:
            return False
        smoother, rougher = np.sort(np.median(both, axis=1))
        return bool(rougher**2 > _OTHER_VARIANCE * smoother**2)

    def _closest(self, one: DateSet, other: DateSet) -> tuple[Layout, Layout]:
        first, second = self._closest_dates(one, other)
        return self.layouts[first], self.layouts[second]

    def _closest_dates(self, one: DateSet, other: DateSet) -> tuple[int, int]:
        between = self.correlations[one.dates][:, other.dates]
        row, col = np.unravel_index(between.argmax(), between.shape)
        return one.dates[row], other.dates[col]

    def _other_ground(self, one: DateSet, other: DateSet) -> bool:
        """Not even the two sets' most alike dates have anything in common."""
        if np.abs(self.correlations[one.dates][:, other.dates]).max() > _ALIKE_DETAIL:
            return False
        first, second = self._closest(one, other)
        return first.unrelated_to(second)
