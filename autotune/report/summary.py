"""Verdicts as the plain data that is printed, stored and tabulated."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from autotune.judging.verdict import Entry, Verdict, best_classical
from autotune.report.csv_file import write_csv
from autotune.report.section import Section
from autotune.report.wording import headline, sentence, settings_text, together_sentence
from autotune.search.history import DEFAULT_TRIAL

TABLE_FIGURES = (
    "estimated_error_db",
    "error_db",
    "m_calibrated",
    "m",
    "alpha_beta",
    "mean_shift_db",
    "target_change_db",
    "seconds_per_megapixel",
    "false_detail_db",
    "stack",
)


def summary(verdict: Verdict) -> dict[str, Any]:
    """One filter's entry. Scores are the search's; all else is from the crops that were judged."""
    tuned, default = figures(verdict.chosen), figures(verdict.default)
    gain = None if verdict.decision == "default" else verdict.gain
    return {
        "params": verdict.chosen.record.params,
        "score": verdict.chosen.record.score,
        "default_params": verdict.space.default,
        "default_score": verdict.records[DEFAULT_TRIAL].score,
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


def section_summary(
    section: Section, recipe_of: Callable[[str], Path], together_recipe: Path | None
) -> dict[str, Any]:
    """The result of one polarisation. `recipe_of` gives the path of a filter's recipe."""
    verdicts, classical = section.verdicts, best_classical(section.verdicts)
    return {
        "best": _recommended(verdicts[0]),
        "best_classical": classical
        and _recommended(classical) | {"recipe": recipe_of(classical.name)},
        "verdict": headline(section),
        "headline": headline(section, brief=True),
        "sure": section.is_sure,
        "together": _together(section, together_recipe),
        "model_check": asdict(section.model_check),
        "filters": {verdict.name: summary(verdict) for verdict in verdicts},
        "speckle": section.speckle,
        "warnings": list(section.warnings),
    }


def of_all_bands(bands: dict[str | None, dict[str, Any]]) -> dict[str, Any]:
    """The first polarisation's result, with words that speak for them all."""
    first, *others = bands.values()
    if not others:
        return {**first, "bands": None if None in bands else bands}
    shared = [text for text in first["warnings"] if all(text in own["warnings"] for own in others)]
    warnings = [
        f"{band}: {text}"
        for band, own in bands.items()
        for text in own["warnings"]
        if text not in shared
    ]
    words = {
        key: " ".join(f"{band}: {own[key]}" for band, own in bands.items())
        for key in ("verdict", "headline")
    }
    sure = all(own["sure"] for own in bands.values())
    return {**first, **words, "sure": sure, "warnings": [*shared, *warnings], "bands": bands}


def _together(section: Section, recipe: Path | None) -> dict[str, Any] | None:
    if (together := section.together) is None:
        return None
    return {
        "kind": together.kind,
        "filter": together.filter.name,
        "params": together.examined.params,
        "gain": together.gain.share,
        "gain_interval": [together.gain.low, together.gain.high],
        "worthwhile": together.is_worthwhile,
        "verdict": together_sentence(section),
        "recipe": recipe,
    }


def _recommended(verdict: Verdict) -> dict[str, Any]:
    record = verdict.chosen.record
    return {"filter": verdict.name, "params": record.params, "score": record.score}


def figures(entry: Entry | None) -> dict[str, float | None]:
    if entry is None:
        return dict.fromkeys(TABLE_FIGURES)
    known = {**entry.held_out.metrics, "estimated_error_db": entry.held_out.estimated_error}
    return {name: known.get(name) for name in TABLE_FIGURES}


def write_table(path: Path, sections: Sequence[Section]) -> None:
    """Two rows a filter: tuned, then default. Polarisations are told apart in a last column."""
    columns = ["filter", "setting", "params", *TABLE_FIGURES, "band"]
    rows = [
        [verdict.name, kind, settings_text(entry.record.params), *figures(entry).values(), own.band]
        for own in sections
        for verdict in own.verdicts
        for kind, entry in (("tuned", verdict.chosen), ("default", verdict.default))
        if entry is not None
    ]
    width = len(columns) if sections[0].band else -1
    write_csv(path, columns[:width], [row[:width] for row in rows])
