"""A filter's search space: the values that a study may try, checked against the filter's rules."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import SpeckleModel
from autotune.tuning.search.ranges import (
    all_values,
    as_entry,
    count,
    middle,
    nearest,
    parse_choices,
    parse_range,
    position,
)

BASELINE = "baseline"
_CORRELATION_WORTH_DECIMATING = 0.12


@dataclass(frozen=True)
class SearchSpace:
    """`default` is the first trial. Later ones take `fixed`, and draw the rest from `ranges`."""

    default: Params
    fixed: Params
    ranges: dict[str, BaseDistribution]

    @classmethod
    def parse(cls, filter_: Filter, table: Mapping[str, Any], source: str) -> "SearchSpace":
        """Read one filter's table: a range, a list of choices or a fixed value per parameter."""
        try:
            return cls._parse(filter_, table)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None

    @classmethod
    def _parse(cls, filter_: Filter, table: Mapping[str, Any]) -> "SearchSpace":
        baseline = table.get(BASELINE, {}) if isinstance(table, Mapping) else None
        if not isinstance(baseline, Mapping):
            raise InputError(f"{filter_.name} and its {BASELINE} must be tables of parameters.")
        fixed, ranges = {}, {}
        for key, entry in table.items():
            if key == BASELINE:
                continue
            parameter = filter_.parameter(key)
            if parameter.name in fixed or parameter.name in ranges:
                raise InputError(f"{parameter.name} of {filter_.name} is given twice.")
            if isinstance(entry, Mapping):
                ranges[parameter.name] = parse_range(parameter, entry, filter_.name)
            elif isinstance(entry, list | range | tuple):
                ranges[parameter.name] = parse_choices(parameter, entry, filter_.name)
            else:
                fixed[parameter.name] = parameter.checked(entry, owner=filter_.name)
        # A user's function may have no default for a parameter; the middle of its range stands in.
        stand_ins = {
            name: fixed[name] if name in fixed else middle(ranges[name])
            for name, parameter in filter_.parameters.items()
            if parameter.default is None and (name in fixed or name in ranges)
        }
        return cls(filter_.resolve({**stand_ins, **baseline}), fixed, ranges)

    def suited_to(self, model: SpeckleModel) -> "SearchSpace":
        """Without the decimation steps that skip pixels which this speckle leaves independent."""
        steps = self.ranges.get("decimate")
        if steps is None:
            return self
        correlation = model.correlation(4)
        useful = [
            step
            for step in all_values(steps)
            if max(correlation[3 + step, 4], correlation[4, 3 + step])
            >= _CORRELATION_WORTH_DECIMATING
        ]
        if len(useful) > 1:
            return replace(self, ranges={**self.ranges, "decimate": IntDistribution(1, useful[-1])})
        return replace(self, ranges={k: v for k, v in self.ranges.items() if k != "decimate"})

    def with_switches_free(self) -> "SearchSpace":
        """Both values of each switch that is fixed against its default, as `keep_targets` is."""
        free = [k for k, v in self.fixed.items() if isinstance(v, bool) and v != self.default[k]]
        return replace(
            self,
            fixed={name: value for name, value in self.fixed.items() if name not in free},
            ranges=self.ranges | {name: CategoricalDistribution([False, True]) for name in free},
        )

    def with_default(self, **values: Any) -> "SearchSpace":
        return replace(self, default={**self.default, **values})

    def setting(self, point: Mapping[str, Any]) -> Params:
        """Every parameter's value, given a `point` of the ranges."""
        return {**self.default, **self.fixed, **point}

    def nearest_point(self, params: Params) -> Params:
        """The point of the ranges that is nearest to `params`."""
        return {name: nearest(values, params[name]) for name, values in self.ranges.items()}

    def holds(self, name: str, other: "SearchSpace") -> bool:
        """Whether this space's range for a parameter has every value that `other` may give it."""
        theirs = other.ranges.get(name)
        if theirs is None:
            values = [other.fixed[name]]
        elif isinstance(theirs, IntDistribution | FloatDistribution) and count(theirs) > 1000:
            values = [theirs.low, theirs.low + (theirs.high - theirs.low) / math.pi, theirs.high]
        else:
            values = all_values(theirs)
        return all(nearest(self.ranges[name], value) == value for value in values)

    @property
    def size(self) -> float:
        """How many settings the ranges hold: infinite if any is continuous."""
        return math.prod(count(values) for values in self.ranges.values())

    def grid(self) -> Iterator[Params]:
        """Every setting of a discrete space."""
        for point in itertools.product(*map(all_values, self.ranges.values())):
            yield self.setting(dict(zip(self.ranges, point, strict=True)))

    def on_edge(self, filter_: Filter, params: Params) -> list[str]:
        """The parameters at an end of their range beyond which the filter could still go.

        A range that ends at the default was cut there on purpose.
        """
        names = []
        for name, values in self.ranges.items():
            if not isinstance(values, IntDistribution | FloatDistribution) or count(values) < 4:
                continue
            place, rule = position(values, params[name]), filter_.parameters[name].rule
            usual = self.default[name]
            if (place <= 0.02 and rule.low < values.low != usual) or (
                place >= 0.98 and rule.high > values.high != usual
            ):
                names.append(name)
        return names

    def table(self) -> dict[str, Any]:
        """The space as `parse` reads it."""
        ranges = {name: as_entry(values) for name, values in self.ranges.items()}
        return {**ranges, **self.fixed, BASELINE: self.default}
