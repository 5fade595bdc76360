"""The rows of a study's table, for the terminal and the report alike. None stands twice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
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
    intervals: Mapping[str, Sequence[float] | None] = field(default_factory=dict)
    """Of the index that the study minimised, under its name."""


def table_rows(
    filters: Mapping[str, Mapping[str, Any]], baseline: Mapping[str, Any] | None, judged_by: str
) -> list[Row]:
    """From those keys of a result. The baseline is first, unless it is one of the other rows."""
    rows = []
    for name, entry in filters.items():
        if entry["params"] is None:
            continue
        index = entry["index"]
        default, tuned = (
            Row(
                filter=name,
                setting=setting,
                params=entry[f"{prefix}params"],
                figures=entry[setting],
                intervals={index["name"]: index[f"{prefix}interval"]} if index else {},
            )
            for setting, prefix in (("default", "default_"), ("tuned", ""))
        )
        if tuned.params == default.params:
            rows.append(replace(tuned, setting="default", entry=entry))
        else:
            rows += [default, replace(tuned, entry=entry)]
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


def index_text(value: float) -> str:
    """Three digits, for an index and the ends of its interval alike."""
    return f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}"


def interval_text(interval: Sequence[float]) -> str:
    low, high = interval
    return f"({index_text(low)} to {index_text(high)})"


def gain_interval_text(interval: Sequence[float]) -> str:
    """In per cent, with a decimal where the ends would otherwise meet."""
    low, high = (100 * share for share in interval)
    decimals = int(high - low < 2)
    return f"({low:z.{decimals}f} to {high:z.{decimals}f})"
