"""Verdicts as the plain data that is printed, stored and tabulated."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from autotune.indices import OWN_METRIC
from autotune.polsar.indices import MATRIX_FIGURES
from autotune.report.csv_file import write_csv
from autotune.report.section import Section
from autotune.report.wording import headline, sentence, settings_text, together_sentence
from autotune.tuning.judging.baseline import ExaminedBaseline
from autotune.tuning.judging.examination import Examination
from autotune.tuning.judging.verdict import Verdict, best_classical
from autotune.tuning.search.history import DEFAULT_TRIAL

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


def summary(verdict: Verdict, baseline: ExaminedBaseline | None) -> dict[str, Any]:
    """One filter's entry. Scores are the search's; all else is from the crops that were judged."""
    tuned, default = (figures(e.held_out if e else None) for e in (verdict.chosen, verdict.default))
    over_baseline = baseline.gain_of(verdict.chosen) if baseline else None
    found = None if verdict.decision == "default" else verdict.gain
    return {
        "params": verdict.chosen.record.params,
        "score": verdict.chosen.record.score,
        "default_params": verdict.space.default,
        "default_score": verdict.records[DEFAULT_TRIAL].score,
        "trials": len(verdict.records),
        "stalled": verdict.has_stalled,
        "trial": verdict.chosen.record.number,
        "decision": verdict.decision,
        "verdict": sentence(verdict),
        "gain": 0.0 if verdict.decision in ("default", "unfiltered") else found and found.share,
        "gain_interval": found and [found.low, found.high],
        "baseline_gain": over_baseline and over_baseline.share,
        "baseline_gain_interval": over_baseline and [over_baseline.low, over_baseline.high],
        "held_out_error": verdict.chosen.held_out.error,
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
        "baseline": baseline_summary(section),
        "judged_on": section.judged_on,
        "sure": section.is_sure,
        "together": _together(section, together_recipe),
        "model_check": asdict(section.model_check),
        "filters": {verdict.name: summary(verdict, section.baseline) for verdict in verdicts},
        "matrix": section.sample.matrix,
        "speckle": section.speckle,
        "warnings": list(section.warnings),
    }


def of_all_bands(
    bands: dict[str | None, dict[str, Any]], unjudged: Sequence[str] = ()
) -> dict[str, Any]:
    """The first polarisation's result, with words that speak for them all."""
    first, *others = bands.values()
    if not (others or unjudged):
        return {**first, "bands": None if None in bands else bands}
    shared = [text for text in first["warnings"] if all(text in own["warnings"] for own in others)]
    warnings = [
        f"{band}: {text}"
        for band, own in bands.items()
        for text in own["warnings"]
        if text not in shared
    ]
    words = {
        key: " ".join([*(f"{band}: {own[key]}" for band, own in bands.items()), *unjudged])
        for key in ("verdict", "headline")
    }
    sure = not unjudged and all(own["sure"] for own in bands.values())
    return {**first, **words, "sure": sure, "warnings": [*shared, *warnings], "bands": bands}


def baseline_summary(section: Section) -> dict[str, Any] | None:
    if (baseline := section.baseline) is None:
        return None
    found = baseline.gain_of(section.verdicts[0].chosen)
    return {
        "name": baseline.setting.name,
        "filter": baseline.setting.filter.name,
        "params": baseline.setting.params,
        "recipe": baseline.setting.recipe,
        "figures": figures(baseline.held_out),
        "gain": found.share,
        "gain_interval": [found.low, found.high],
        "beaten": found.is_confirmed,
    }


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


def figures(examined: Examination | None) -> dict[str, float | None]:
    known = {**examined.metrics, "estimated_error_db": examined.estimated_error} if examined else {}
    return {name: known.get(name) for name in (*TABLE_FIGURES, OWN_METRIC, *MATRIX_FIGURES)}


def write_table(path: Path, sections: Sequence[Section]) -> None:
    """Two rows a filter: tuned, then default. New columns go last, so that none moves."""
    rows = [
        {"filter": verdict.name, "setting": kind, "params": settings_text(entry.record.params)}
        | figures(entry.held_out)
        | {"band": own.band}
        | {"baseline_gain": own.baseline.gain_of(entry).share if own.baseline else None}
        for own in sections
        for verdict in own.verdicts
        for kind, entry in (("tuned", verdict.chosen), ("default", verdict.default))
        if entry is not None
    ]
    columns = ["filter", "setting", "params", *TABLE_FIGURES]
    columns += ["band"] if sections[0].band else []
    columns += ["baseline_gain", *([OWN_METRIC] if sections[0].sample.own else [])]
    columns += MATRIX_FIGURES if sections[0].sample.matrix else []
    write_csv(path, columns, [[row[column] for column in columns] for row in rows])
