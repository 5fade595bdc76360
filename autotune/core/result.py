"""What a job returns."""

import math
from collections.abc import Mapping
from os import PathLike
from typing import Any


class Result(dict[str, Any]):
    """The object that a command prints with ``--json``. Its keys also read as attributes.

    It holds only JSON types: a figure that could not be computed is None. Jupyter shows that of
    a study as its verdict, table and pictures, and any other as a table of its keys.
    """

    _html: str | None = None

    def __init__(self, fields: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        super().__init__({key: _plain(value) for key, value in {**(fields or {}), **more}.items()})
        if isinstance(fields, Result):
            self._html = fields._html

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"no {name!r} in this result; it has {', '.join(self)}") from None

    def _repr_html_(self) -> str:
        from autotune.core.notebook import key_table  # Jinja is slow to import

        return self._html or key_table(self)


def shown_as(html: str, fields: Mapping[str, Any]) -> Result:
    """A result that Jupyter shows as `html`, as it does any result that is made from it."""
    result = Result(fields)
    result._html = html
    return result


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Result(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, PathLike):
        return str(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
