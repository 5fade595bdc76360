"""The values that one parameter may take in a search, held as an Optuna distribution."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from pydantic import BaseModel, ConfigDict

from autotune.core.textfiles import validated
from autotune.errors import InputError
from autotune.filters.parameters import Parameter

_STRIDE = 0.2


class _Range(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    low: int | float
    high: int | float
    step: int | float | None = None
    log: bool = False


def position(values: IntDistribution | FloatDistribution, value: float) -> float:
    """Where `value` lies in a range, from 0 to 1."""
    scale = math.log if values.log else float
    return (scale(value) - scale(values.low)) / ((scale(values.high) - scale(values.low)) or 1)


def describe(values: BaseDistribution) -> str:
    if not isinstance(values, IntDistribution | FloatDistribution):
        return ", ".join(map(str, all_values(values)))
    step = f" by {values.step:g}" if values.step not in (None, 1) else ""
    return f"{values.low:g} to {values.high:g}{step}{' (log)' if values.log else ''}"


def parse_range(parameter: Parameter, entry: Mapping[str, Any], owner: str) -> BaseDistribution:
    where = f"the range of {parameter.name} of {owner}"
    given = validated(_Range, dict(entry), where)
    if parameter.kind in (bool, str) or parameter.rule.choices:
        raise InputError(f"{parameter.name} of {owner} takes a list of choices, not a range.")
    low, high = (parameter.checked(end, owner=owner) for end in (given.low, given.high))
    whole = all(isinstance(number, int) for number in (low, high))
    step = given.step if given.step is not None else 2 if parameter.rule.odd else None
    if low > high:
        raise InputError(f"{where} has low = {low} above high = {high}.")
    if given.log and (low <= 0 or step is not None):
        raise InputError(f"{where} can be logarithmic only above 0, with no step and no odd rule.")
    if step is not None:
        steps = (high - low) / step if step > 0 else math.nan
        if not (steps < 1e9 and math.isclose(steps, round(steps), abs_tol=1e-9)):
            raise InputError(f"{where} needs a step that leads from {low} to {high}, got {step}.")
        parameter.checked(min(low + step, high), owner=owner)
    if whole and float(step or 1).is_integer():
        return IntDistribution(low, high, log=given.log, step=int(step or 1))
    return FloatDistribution(low, high, log=given.log, step=step)


def parse_choices(parameter: Parameter, entry: Sequence[Any], owner: str) -> BaseDistribution:
    choices = [parameter.checked(choice, owner=owner) for choice in entry]
    if not choices or not all(isinstance(c, int | float | str | None) for c in choices):
        raise InputError(f"{parameter.name} of {owner} needs a list of numbers or words to try.")
    return CategoricalDistribution(list(dict.fromkeys(choices)))


def count(values: Any) -> float:
    if isinstance(values, CategoricalDistribution):
        return len(values.choices)
    if values.single():
        return 1
    return round((values.high - values.low) / values.step) + 1 if values.step else math.inf


def all_values(values: Any) -> list[Any]:
    if isinstance(values, CategoricalDistribution):
        return list(values.choices)
    return [tidy(values.low + at * (values.step or 0)) for at in range(int(count(values)))]


def nearest(values: Any, value: Any) -> Any:
    if isinstance(values, CategoricalDistribution):
        return value if value in values.choices else values.choices[0]
    value = min(max(value, values.low), values.high)
    if values.step:
        return tidy(values.low + round((value - values.low) / values.step) * values.step)
    return value


def middle(values: Any) -> Any:
    if isinstance(values, CategoricalDistribution):
        return values.choices[0]
    low, high = values.low, values.high
    return nearest(values, tidy(math.sqrt(low * high) if values.log else (low + high) / 2))


def as_entry(values: Any) -> Any:
    if isinstance(values, CategoricalDistribution):
        return list(values.choices)
    spacing = {"log": True} if values.log else {"step": values.step} if values.step else {}
    return {"low": values.low, "high": values.high, **spacing}


def tidy(value: Any, figures: int = 12) -> Any:
    """A float rounded to so many significant figures. Anything else is returned as it is."""
    return float(f"{value:.{figures}g}") if isinstance(value, float) else value


def rounded(values: Any, value: Any) -> Any:
    """The nearest value of the range, with no more figures than a person would want to read."""
    return nearest(values, tidy(value, 4) if getattr(values, "step", 0) is None else value)


def step_from(values: Any, value: Any, rng: np.random.Generator) -> Any:
    """A value about a fifth of the range away from `value`, or any of a list of choices."""
    if isinstance(values, CategoricalDistribution):
        return values.choices[rng.integers(len(values.choices))]
    return value_at(values, position(values, value) + rng.normal(0, _STRIDE))


def value_at(values: Any, place: float) -> Any:
    """The inverse of `position`."""
    low, high = values.low, values.high
    moved = low * (high / low) ** place if values.log else low + place * (high - low)
    return rounded(values, float(moved))
