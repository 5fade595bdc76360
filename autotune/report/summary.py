"""Verdicts as the plain data that is printed, stored and tabulated."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from autotune.judging.verdict import Entry, Verdict, best_classical
from autotune.report.csv_file import write_csv
from autotune.report.wording import sentence, settings_text

TABLE_FIGURES = (
    *("estimated_error_db", "error_db", "m_calibrated", "m", "alpha_beta"),
    *("mean_shift_db", "target_change_db", "seconds_per_megapixel", "false_detail_db", "stack"),
)


def summary(verdict: Verdict) -> dict[str, Any]:
    """One filter's entry. Scores are the search's; all else is from the crops that were judged."""
    tuned, default = figures(verdict.chosen), figures(verdict.default)
    gain = None if verdict.decision == "default" else verdict.gain
    return {
        "params": verdict.chosen.record.params,
        "score": verdict.chosen.record.score,
        "default_params": verdict.space.default,
        "default_score": verdict.records[0].score,
        "trials": len(verdict.records),
        "trial": verdict.chosen.record.number,
        "decision": verdict.decision,
        "verdict": sentence(verdict),
        "gain": 0.0 if verdict.decision in ("default", "unfiltered") else gain and gain.share,
        "gain_interval": gain and [gain.low, gain.high],
        "on_edge": verdict.on_edge,
        "breaks": verdict.broken,
        "error_db": tuned["error_db"],
        "default_error_db": default["error_db"],
        "tuned": tuned,
        "default": default,
    }


def classical_entry(
    verdicts: Sequence[Verdict], recipe_of: Callable[[str], Path]
) -> dict[str, Any] | None:
    verdict = best_classical(verdicts)
    if verdict is None:
        return None
    record = verdict.chosen.record
    found = {"filter": verdict.name, "params": record.params, "score": record.score}
    return found | {"recipe": recipe_of(verdict.name)}


def figures(entry: Entry | None) -> dict[str, float | None]:
    if entry is None:
        return dict.fromkeys(TABLE_FIGURES)
    known = {**entry.held_out.metrics, "estimated_error_db": entry.held_out.estimated_error}
    return {name: known.get(name) for name in TABLE_FIGURES}


def write_table(path: Path, verdicts: Sequence[Verdict]) -> None:
    """Two rows a filter: tuned, then default."""
    rows = [
        [verdict.name, kind, settings_text(entry.record.params), *figures(entry).values()]
        for verdict in verdicts
        for kind, entry in (("tuned", verdict.chosen), ("default", verdict.default))
        if entry is not None
    ]
    write_csv(path, ["filter", "setting", "params", *TABLE_FIGURES], rows)
