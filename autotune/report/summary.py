"""Verdicts as the plain data that is printed, stored and tabulated."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from autotune.polsar.indices import MATRIX_FIGURES
from autotune.report.csv_file import write_csv
from autotune.report.findings import Findings
from autotune.report.index_verdict import index_summary
from autotune.report.lowest import INDEX_TITLES, Lowest
from autotune.report.wording import headline, sentence, settings_text, together_sentence
from autotune.tuning.judging.baseline import ValidatedBaseline
from autotune.tuning.judging.validation import Validation
from autotune.tuning.judging.verdict import Candidate, Verdict, best_classical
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
_FIGURE_OF_MEASURE = {"estimate": "estimated_error_db", "truth": "error_db", "dates": "stack"}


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
        "index": index_summary(verdict),
        "gain": 0.0
        if verdict.decision in ("default", "unfiltered")
        else over_default and over_default.share,
        "gain_interval": over_default and [over_default.low, over_default.high],
        "baseline_gain": over_baseline and over_baseline.share,
        "baseline_gain_interval": over_baseline and [over_baseline.low, over_baseline.high],
        "held_out_error": verdict.chosen.held_out.error,
        "default_held_out_error": verdict.default and verdict.default.held_out.error,
        "on_edge": verdict.on_edge,
        "breaks": verdict.broken,
        "error_db": tuned["error_db"],
        "default_error_db": default["error_db"],
        "tuned": tuned,
        "default": default,
    }


def filter_summaries(findings: Findings) -> dict[str, dict[str, Any]]:
    return {verdict.name: summary(verdict, findings.baseline) for verdict in findings.verdicts}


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
        "judged_by": judging_figure(findings),
        "sure": findings.is_sure,
        "together": _together(findings, together_recipe),
        "model_check": asdict(findings.model_check),
        "index": index_summary(verdicts[0]),
        "filters": filter_summaries(findings),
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


def judging_figure(findings: Findings) -> str:
    """The name of the figure that gains are gains in."""
    measure = findings.verdicts[0].chosen.held_out.measure
    return _FIGURE_OF_MEASURE.get(measure, findings.objective.metric)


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
        "held_out_error": baseline.held_out.error,
        "gain": gain.share,
        "gain_interval": [gain.low, gain.high],
        "beaten": gain.is_confirmed,
    }


def lowest_summary(lowest: Lowest, recipe_of: Callable[[str], Path]) -> dict[str, Any]:
    """By index; None for one that is undefined. `recipe_of` gives the path of an index's recipe."""
    recommended = lowest.recommended.record.metrics if lowest.recommended else {}
    entries: dict[str, Any] = dict.fromkeys(INDEX_TITLES)
    for index, trial in lowest.trials.items():
        entries[index] = {
            "filter": trial.filter,
            "trial": trial.record.number,
            "params": trial.record.params,
            **{name: trial.record.metrics.get(name) for name in INDEX_TITLES},
            "figures": trial.record.metrics,
            "recommended": recommended.get(index),
            "recipe": recipe_of(index),
            "measured_on": lowest.measured_on,
            "windows": lowest.windows,
        }
    return entries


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


def _beside_baseline(candidate: Candidate, baseline: ValidatedBaseline | None) -> dict[str, Any]:
    return {
        "baseline_gain": baseline.gain_of(candidate).share if baseline else None,
        "baseline_error": baseline.held_out.error if baseline else None,
    }


def write_table(path: Path, bands: Sequence[Findings]) -> None:
    """Two rows a filter: tuned, then default. New columns go last, so that none moves."""
    rows = [
        {"filter": verdict.name, "setting": kind, "params": settings_text(candidate.record.params)}
        | figures(candidate.held_out)
        | {"band": findings.band, "held_out_error": candidate.held_out.error}
        | _beside_baseline(candidate, findings.baseline)
        for findings in bands
        for verdict in findings.verdicts
        for kind, candidate in reversed(verdict.candidates.items())
    ]
    objective = bands[0].objective
    columns = ["filter", "setting", "params", *TABLE_FIGURES]
    columns += ["band"] if bands[0].band else []
    columns += ["baseline_gain", *([objective.metric] if objective.function else [])]
    columns += MATRIX_FIGURES if bands[0].sample.matrix else []
    columns += ["held_out_error", "baseline_error"]
    write_csv(path, columns, [[row[column] for column in columns] for row in rows])
