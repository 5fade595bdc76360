"""Verdicts as the plain data that is printed, stored and tabulated."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from autotune.polsar.indices import MATRIX_FIGURES
from autotune.report.csv_file import write_csv
from autotune.report.findings import Findings
from autotune.report.wording import headline, sentence, settings_text, together_sentence
from autotune.tuning.judging.baseline import ValidatedBaseline
from autotune.tuning.judging.validation import Validation
from autotune.tuning.judging.verdict import Verdict, best_classical
from autotune.tuning.objectives import USER_METRIC, function_metrics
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


def summary(verdict: Verdict, baseline: ValidatedBaseline | None) -> dict[str, Any]:
    """One filter's entry. Scores are the search's; all else is from the crops that were judged."""
    tuned, default = (figures(c.held_out if c else None) for c in (verdict.chosen, verdict.default))
    over_baseline = baseline.gain_of(verdict.chosen) if baseline else None
    over_default = None if verdict.decision == "default" else verdict.gain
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
        "gain": 0.0
        if verdict.decision in ("default", "unfiltered")
        else over_default and over_default.share,
        "gain_interval": over_default and [over_default.low, over_default.high],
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


def band_summary(
    findings: Findings, recipe_of: Callable[[str], Path], together_recipe: Path | None
) -> dict[str, Any]:
    """The result of one polarisation. `recipe_of` gives the path of a filter's recipe."""
    verdicts, classical = findings.verdicts, best_classical(findings.verdicts)
    return {
        "best": _recommended(verdicts[0]),
        "best_classical": classical
        and _recommended(classical) | {"recipe": recipe_of(classical.name)},
        "verdict": headline(findings),
        "headline": headline(findings, brief=True),
        "baseline": baseline_summary(findings),
        "judged_on": findings.judged_on,
        "sure": findings.is_sure,
        "together": _together(findings, together_recipe),
        "model_check": asdict(findings.model_check),
        "filters": {verdict.name: summary(verdict, findings.baseline) for verdict in verdicts},
        "matrix": findings.sample.matrix,
        "speckle": findings.speckle,
        "warnings": list(findings.warnings),
    }


def of_all_bands(
    bands: dict[str | None, dict[str, Any]], unjudged: Sequence[str] = ()
) -> dict[str, Any]:
    """The first polarisation's result, with words that speak for them all."""
    first, *others = bands.values()
    if not (others or unjudged):
        return {**first, "bands": None if None in bands else bands}
    shared = [
        text for text in first["warnings"] if all(text in result["warnings"] for result in others)
    ]
    warnings = [
        f"{band}: {text}"
        for band, result in bands.items()
        for text in result["warnings"]
        if text not in shared
    ]
    words = {
        key: " ".join([*(f"{band}: {result[key]}" for band, result in bands.items()), *unjudged])
        for key in ("verdict", "headline")
    }
    sure = not unjudged and all(result["sure"] for result in bands.values())
    return {**first, **words, "sure": sure, "warnings": [*shared, *warnings], "bands": bands}


def baseline_summary(findings: Findings) -> dict[str, Any] | None:
    if (baseline := findings.baseline) is None:
        return None
    gain = baseline.gain_of(findings.verdicts[0].chosen)
    return {
        "name": baseline.setting.name,
        "filter": baseline.setting.filter.name,
        "params": baseline.setting.params,
        "recipe": baseline.setting.recipe,
        "figures": figures(baseline.held_out),
        "gain": gain.share,
        "gain_interval": [gain.low, gain.high],
        "beaten": gain.is_confirmed,
    }


def _together(findings: Findings, recipe: Path | None) -> dict[str, Any] | None:
    if (together := findings.together) is None:
        return None
    return {
        "kind": together.kind,
        "filter": together.filter.name,
        "params": together.validation.params,
        "gain": together.gain.share,
        "gain_interval": [together.gain.low, together.gain.high],
        "worthwhile": together.is_worthwhile,
        "verdict": together_sentence(findings),
        "recipe": recipe,
    }


def _recommended(verdict: Verdict) -> dict[str, Any]:
    record = verdict.chosen.record
    return {"filter": verdict.name, "params": record.params, "score": record.score}


def figures(validation: Validation | None) -> dict[str, float | None]:
    known = (
        {**validation.metrics, "estimated_error_db": validation.estimated_error}
        if validation
        else {}
    )
    names = (*TABLE_FIGURES, USER_METRIC, *MATRIX_FIGURES, *function_metrics())
    return {name: known.get(name) for name in names}


def write_table(path: Path, bands: Sequence[Findings]) -> None:
    """Two rows a filter: tuned, then default. New columns go last, so that none moves."""
    rows = [
        {"filter": verdict.name, "setting": kind, "params": settings_text(candidate.record.params)}
        | figures(candidate.held_out)
        | {"band": findings.band}
        | {
            "baseline_gain": findings.baseline.gain_of(candidate).share
            if findings.baseline
            else None
        }
        for findings in bands
        for verdict in findings.verdicts
        for kind, candidate in reversed(verdict.candidates.items())
    ]
    objective = bands[0].objective
    columns = ["filter", "setting", "params", *TABLE_FIGURES]
    columns += ["band"] if bands[0].band else []
    columns += ["baseline_gain", *([objective.metric] if objective.function else [])]
    columns += MATRIX_FIGURES if bands[0].sample.matrix else []
    write_csv(path, columns, [[row[column] for column in columns] for row in rows])
