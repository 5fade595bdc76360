"""The rows of a study's table, for the terminal and the report alike. None stands twice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Row:
    """`setting` is "baseline", "default" or "tuned". A filter's recommended row has its `entry`."""

    filter: str
    setting: str
    params: Mapping[str, Any]
    figures: Mapping[str, float | None]
    entry: Mapping[str, Any] | None = None
    is_baseline: bool = False


def table_rows(
    filters: Mapping[str, Mapping[str, Any]], baseline: Mapping[str, Any] | None, judged_by: str
) -> list[Row]:
    """From those keys of a result. The baseline is first, unless it is one of the other rows."""
    rows = []
    for name, entry in filters.items():
        if entry["params"] is None:
            continue
        default = Row(
            filter=name, setting="default", params=entry["default_params"], figures=entry["default"]
        )
        if entry["params"] == entry["default_params"]:
            rows.append(replace(default, figures=entry["tuned"], entry=entry))
        else:
            tuned = replace(default, setting="tuned", params=entry["params"], entry=entry)
            rows += [default, replace(tuned, figures=entry["tuned"])]
    if baseline is None:
        return rows
    first = Row(
        filter=baseline["filter"],
        setting="baseline",
        params=baseline["params"],
        figures=baseline["figures"],
    )

    def identity(row: Row) -> tuple[object, ...]:
        return row.filter, row.params, row.figures[judged_by]

    rows = [replace(row, is_baseline=identity(row) == identity(first)) for row in rows]
    return rows if any(row.is_baseline for row in rows) else [first, *rows]
