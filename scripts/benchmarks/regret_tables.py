"""The regret benchmark's results as Markdown. A cell is the mean, then the worst, in per cent."""

from collections.abc import Iterable, Sequence

import numpy as np
from result_files import Row, markdown_table, matching

from autotune.tuning.objectives import DEFAULT_OBJECTIVE

WINNER = "winner"
"""In place of an objective, it marks the row that a study of several filters recommends."""
_HEADER = ["tunings", "regret", "between filters", "against default", "winner, dB"]


def tables(rows: Sequence[Row], chief: Sequence[str], quick: Sequence[str]) -> str:
    """Groups are compared on the `chief` filters, objectives on the `quick`, and filters on all."""
    winners = matching(rows, objective=WINNER)
    rows = [row for row in rows if row["objective"] != WINNER]
    costs = _costs(matching(rows, objective=DEFAULT_OBJECTIVE), chief)
    best = {
        (row["case"], row["filter"]): row["error"] for row in matching(rows, objective="reference")
    }
    rows = [
        {**row, "best": best[row["case"], row["filter"]]}
        for row in rows
        if row["error"] and (row["case"], row["filter"]) in best
    ]
    every = matching(rows, objective=DEFAULT_OBJECTIVE)
    default = [row for row in every if row["filter"] in chief]
    on_quick = [row for row in rows if row["filter"] in quick]
    by_group = [
        [group, *_cells(matching(default, group=group))] for group in _values(default, "group")
    ]
    by_objective = [
        [f"`{name}`", *_cells(own := matching(on_quick, objective=name)), *_indices(own, default)]
        for name in _values(on_quick, "objective")
    ]
    by_filter = [_filter_cells(name, every) for name in _values(every, "filter")]
    return "\n\n".join(
        [
            markdown_table(["group", *_HEADER], [*by_group, ["all", *_cells(default)]]),
            markdown_table(["objective", *_HEADER, "M", "αβ"], by_objective),
            markdown_table(
                [
                    "filter",
                    "default, dB",
                    "tuned, dB",
                    "regret",
                    "false detail, dB",
                    "breaks",
                    "wins",
                ],
                sorted(by_filter, key=lambda cells: float(cells[2])),
            ),
            _constraints(_winners(default)),
            markdown_table(["filters", *_HEADER], [["all", *_cells(every)]]),
            _recommended(winners),
            costs,
        ]
    )


def _recommended(winners: Sequence[Row]) -> str:
    short = {row["case"]: row["error"] for row in matching(winners, among="short")}
    lines = []
    for among in _values(winners, "among"):
        own = matching(winners, among=among)
        against = _mean_and_worst(row["error"] / short[row["case"]] for row in own)
        lines.append([among, str(len(own)), f"{np.mean([r['error'] for r in own]):.3f}", against])
    return markdown_table(
        ["--filters", "images", "recommended, dB", "against the short list"], lines
    )


def _costs(rows: Sequence[Row], names: Sequence[str]) -> str:
    def seconds(**wanted: str) -> str:
        return f"{sum(row.get('cpu_seconds', 0) for row in matching(rows, **wanted)):.0f}"

    lines = [
        [group, *(seconds(group=group, filter=name) for name in names), seconds(group=group)]
        for group in _values(rows, "group")
    ]
    return markdown_table(["CPU seconds", *(f"`{name}`" for name in names), "every filter"], lines)


def _cells(rows: Sequence[Row]) -> list[str]:
    winners = _winners(rows)
    least = [min(row["best"] for row in matching(rows, case=winner["case"])) for winner in winners]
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
    own = matching(rows, filter=name)
    return [
        f"`{name}`",
        *(f"{np.mean([row[key] for row in own]):.3f}" for key in ("default_error", "error")),
        _mean_and_worst(row["error"] / row["best"] for row in own),
        f"{np.median([row['false_detail_db'] for row in own]):.2f}",
        str(sum(bool(row["breaks"]) for row in own)),
        str(len(matching(_winners(rows), filter=name))),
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
        min(matching(rows, case=case), key=lambda row: row["rank"])
        for case in _values(rows, "case")
    ]


def _values(rows: Sequence[Row], key: str) -> list[str]:
    return list(dict.fromkeys(row[key] for row in rows))


def _mean_and_worst(ratios: Iterable[float]) -> str:
    values = 100 * (np.array(list(ratios)) - 1)
    return f"{values.mean():.1f} / {values.max():.1f}" if values.size else ""
