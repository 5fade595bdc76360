"""The regret benchmark's results as Markdown. A cell is the mean, then the worst, in per cent."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from autotune.search.objectives import DEFAULT_OBJECTIVE

Row = dict[str, Any]
_HEADER = ["tunings", "regret", "between filters", "against default", "winner, dB"]


def tables(rows: Sequence[Row], quick: Sequence[str]) -> str:
    best = {(row["case"], row["filter"]): row["error"] for row in _of(rows, objective="reference")}
    rows = [
        {**row, "best": best[row["case"], row["filter"]]}
        for row in rows
        if row["error"] and (row["case"], row["filter"]) in best
    ]
    default = _of(rows, objective=DEFAULT_OBJECTIVE)
    on_quick = [row for row in rows if row["filter"] in quick]
    by_group = [[group, *_cells(_of(default, group=group))] for group in _values(default, "group")]
    by_objective = [
        [f"`{name}`", *_cells(own := _of(on_quick, objective=name)), *_indices(own, default)]
        for name in _values(on_quick, "objective")
    ]
    by_filter = [_filter_cells(name, default) for name in _values(default, "filter")]
    return "\n\n".join(
        [
            _table(["group", *_HEADER], [*by_group, ["all", *_cells(default)]]),
            _table(["objective", *_HEADER, "M", "αβ"], by_objective),
            _table(
                ["filter", "default, dB", "tuned, dB", "regret", "false detail, dB", "wins"],
                sorted(by_filter, key=lambda cells: float(cells[2])),
            ),
            _constraints(_winners(default)),
        ]
    )


def _cells(rows: Sequence[Row]) -> list[str]:
    winners = _winners(rows)
    least = [min(row["best"] for row in _of(rows, case=winner["case"])) for winner in winners]
    return [
        str(len(rows)),
        _mean_and_worst(row["error"] / row["best"] for row in rows),
        _mean_and_worst(w["error"] / best for w, best in zip(winners, least, strict=True)),
        _mean_and_worst(row["error"] / row["default_error"] for row in rows),
        f"{np.mean([winner['error'] for winner in winners] or [np.nan]):.3f}",
    ]


def _indices(rows: Sequence[Row], default: Sequence[Row]) -> list[str]:
    """The geometric mean of each published index, over that of the default objective's choice."""
    others = {(row["case"], row["filter"]): row for row in default}
    pairs = [(row, others.get((row["case"], row["filter"]), {})) for row in rows]
    logs = (
        [np.log(one[key] / other[key]) for one, other in pairs if one[key] and other.get(key)]
        for key in ("m", "alpha_beta")
    )
    return [f"{np.exp(np.mean(each)):.2f}" if each else "" for each in logs]


def _filter_cells(name: str, rows: Sequence[Row]) -> list[str]:
    own = _of(rows, filter=name)
    return [
        f"`{name}`",
        *(f"{np.mean([row[key] for row in own]):.3f}" for key in ("default_error", "error")),
        _mean_and_worst(row["error"] / row["best"] for row in own),
        f"{np.median([row['false_detail_db'] for row in own]):.2f}",
        str(len(_of(_winners(rows), filter=name))),
    ]


def _constraints(winners: Sequence[Row]) -> str:
    known = [winner for winner in winners if winner["group"] != "stack"]
    shift = max((abs(row["mean_shift"] or 0) for row in known), default=0)
    lost, targets = (sum(row[key] for row in known) for key in ("targets_lost", "targets"))
    return (
        f"The winners shift flat ground by {shift:.3f} dB at most, and move {lost} of {targets} "
        "target pixels by over 2 dB."
    )


def _winners(rows: Sequence[Row]) -> list[Row]:
    return [
        min(_of(rows, case=case), key=lambda row: row["rank"]) for case in _values(rows, "case")
    ]


def _of(rows: Sequence[Row], **wanted: str) -> list[Row]:
    return [row for row in rows if wanted.items() <= {key: row[key] for key in wanted}.items()]


def _values(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))


def _mean_and_worst(ratios: Iterable[float]) -> str:
    values = 100 * (np.array(list(ratios)) - 1)
    return f"{values.mean():.1f} / {values.max():.1f}" if values.size else ""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
