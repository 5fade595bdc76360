"""Arguments that take one value or several."""

from collections.abc import Iterable
from typing import Any


def as_list(given: Any) -> list[Any]:
    if given is None:
        return []
    single = isinstance(given, str | bytes) or hasattr(given, "shape")
    return list(given) if isinstance(given, Iterable) and not single else [given]
