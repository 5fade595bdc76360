"""A filter's parameters: declared in its signature, checked before it runs."""

import inspect
import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Annotated, Any, TypeAlias, get_type_hints

import numpy as np

from autotune.errors import InputError, unknown_name

Value: TypeAlias = bool | int | float | str
Params: TypeAlias = dict[str, Any]

MAX_WINDOW = 101
MAX_ITERATIONS = 5000

_TRUTH_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Rule:
    """What a parameter does and the values it may take. Search ranges are not written here.

    A default that has changed names its `first_default`, which stored recipes still mean.
    """

    doc: str
    low: float = -math.inf
    high: float = math.inf
    _: KW_ONLY
    odd: bool = False
    choices: tuple[Value, ...] = ()
    first_default: Value | None = None


WindowSide = Annotated[
    int, Rule("Full width of the window. Wider smooths more.", 3, MAX_WINDOW, odd=True)
]


@dataclass(frozen=True)
class Parameter:
    """One keyword of a filter. `kind` is `object` when a user's function does not tell."""

    name: str
    kind: type
    default: Any
    rule: Rule

    @property
    def allowed(self) -> str:
        """The rule in words."""
        if self.rule.choices:
            return "one of " + ", ".join(map(str, self.rule.choices))
        if self.kind is bool:
            return "true or false"
        if self.kind not in (int, float):
            return "any value"
        whole = "an odd whole number" if self.rule.odd else "a whole number"
        bounded = math.isfinite(self.rule.low) or math.isfinite(self.rule.high)
        bounds = f" from {self.rule.low:.10g} to {self.rule.high:.10g}" if bounded else ""
        return (whole if self.kind is int else "a number") + bounds

    def checked(self, value: Any, *, owner: str) -> Any:
        """`value` as this parameter's type. Text is parsed, as it comes from the command line."""
        value = value.item() if isinstance(value, np.generic) else value
        if self.kind is object:
            return value
        if self.kind is str:
            return self._checked_word(value, owner)
        converted = _as_bool(value) if self.kind is bool else self._as_number(value)
        if converted is None:
            raise InputError(f"{self.name} of {owner} must be {self.allowed}, got {value!r}.")
        return converted

    def _checked_word(self, value: Any, owner: str) -> str:
        word = str(value).strip().lower()
        if word not in self.rule.choices:
            raise unknown_name(self.name, value, map(str, self.rule.choices), where=f"for {owner}")
        return word

    def _as_number(self, value: Any) -> float | int | None:
        if isinstance(value, bool) or not isinstance(value, Real | str):
            return None
        try:
            number = float(value)
        except (ValueError, OverflowError):
            return None
        rule = self.rule
        if not (math.isfinite(number) and rule.low <= number <= rule.high):
            return None
        if rule.choices and number not in rule.choices:
            return None
        if self.kind is float:
            return number
        return int(number) if number.is_integer() and (not rule.odd or number % 2) else None


def _as_bool(value: Any) -> bool | None:
    return _TRUTH_WORDS.get(str(value).strip().lower())


def declared_parameters(function: Callable[..., Any]) -> dict[str, Parameter]:
    """The keyword-only parameters of `function`, each annotated ``Annotated[kind, Rule]``."""
    hints = get_type_hints(function, include_extras=True)
    return {
        name: Parameter(name, hints[name].__origin__, keyword.default, hints[name].__metadata__[-1])
        for name, keyword in inspect.signature(function).parameters.items()
        if keyword.kind is keyword.KEYWORD_ONLY
    }
