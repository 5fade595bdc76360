"""How a study looks in MLflow: a parent run for each filter, and a child run for each trial."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from autotune.search.history import TrialRecord
from autotune.tracking.runs import Run
from autotune.version import __version__

_STATUS = {"complete": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}


def trial_key(filter_name: str, number: int | str) -> str:
    return f"{filter_name}/{number}"


def opening_run(filter_name: str, definition: Mapping[str, Any]) -> Run:
    params = {"filter": filter_name, **definition}
    tags = {"filter": filter_name, "autotune.version": __version__}
    return Run(filter_name, filter_name, status="RUNNING", params=params, tags=tags)


def closing_run(
    filter_name: str, outcome: Mapping[str, Any], files: list[Path], winner: bool
) -> Run:
    """What a parent gains at the end. Settings are tags, since a longer study changes them."""
    figures = ("score", "default_score", "gain", "trials", "error_db", "default_error_db")
    tags = {f"recommended.{name}": str(value) for name, value in (outcome["params"] or {}).items()}
    tags |= {"winner": str(winner).lower(), "mlflow.note.content": _plain(outcome["verdict"])}
    return Run(
        filter_name,
        filter_name,
        status="FAILED" if outcome["params"] is None else "FINISHED",
        metrics={name: outcome.get(name) for name in figures},
        tags=tags,
        files=files,
    )


def trial_run(filter_name: str, record: TrialRecord, pictures: list[Path]) -> Run:
    tags = {"filter": filter_name, "trial": str(record.number), "state": record.state}
    if record.number == 0:
        tags["default"] = "true"
    if record.note:
        tags["note"] = record.note
    if broken := [name for name, amount in record.violations.items() if amount > 0]:
        tags["breaks"] = ", ".join(broken)
    return Run(
        trial_key(filter_name, record.number),
        f"{filter_name} {record.number or 'default'}",
        parent=filter_name,
        status=_STATUS[record.state],
        params=record.params,
        metrics={**record.metrics, "score": record.score, "seconds": record.seconds},
        tags=tags,
        files=pictures,
        started=record.started,
        ended=record.started + record.seconds,
    )


def _plain(text: str) -> str:
    """MLflow renders a description as Markdown, so its marks are escaped."""
    return "".join(f"\\{mark}" if mark in "\\`*_[]<>!#|~&" else mark for mark in text)
