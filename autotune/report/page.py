"""Write the report: one HTML page that needs no other file."""

import html
import re
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import optuna

from autotune.core.notebook import framed
from autotune.core.textfiles import write_whole
from autotune.indices.m_calibrated import calibrated_floor
from autotune.indices.ratio import ratio_image
from autotune.report.findings import Findings
from autotune.report.lowest import INDEX_TITLES
from autotune.report.rows import gain_interval_text, index_text, interval_text, table_rows
from autotune.report.summary import baseline_summary, filter_summaries, judging_figure
from autotune.report.views import Views, data_url, lowest_views, preview_views
from autotune.report.wording import (
    COMPARABLE,
    lead,
    objective_text,
    remarks,
    settings_text,
    trials_text,
    value_text,
)
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.objectives import Objective
from autotune.tuning.search.scratch_study import scratch_study
from autotune.version import __version__

_TRIALS_FOR_IMPORTANCE = 8


def write_report(
    path: Path,
    bands: Sequence[Findings],
    *,
    name: str,
    searched_by: Objective,
    apply_command: str,
    guarded_command: str | None = None,
    compared_on: str | None = None,
) -> str:
    """Returns the excerpt that a notebook shows. A comparison says what it was `compared_on`."""
    title = f"Comparison of study {name} on {compared_on}" if compared_on else f"Study {name}"
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {
        "searched_by": objective_text(searched_by),
        "is_comparison": compared_on is not None,
        "comparable": COMPARABLE,
        "index_titles": INDEX_TITLES,
        "index_text": index_text,
        "interval_text": interval_text,
        "gain_interval_text": gain_interval_text,
        "settings_text": settings_text,
        "trials_text": trials_text,
    }
    environment.filters |= {
        "svg": partial(data_url, "svg+xml"),
        "value": value_text,
        "figure": _figure,
        "prose": _prose,
    }
    body = environment.get_template("section.html.jinja")
    # The previews are filtered while the charts are drawn, which take one core.
    with ThreadPoolExecutor(1) as pool:
        views = pool.map(lambda findings: preview_views(findings.preview), bands)
        charts = [_charts(findings, searched_by) for findings in bands]
        shown = list(map(_context, bands, charts, views))
    page = environment.get_template("report.html.jinja").render(
        name=name,
        title=title,
        compared_on=compared_on,
        version=__version__,
        headlines={findings.band: lead(findings, brief=True) for findings in bands},
        sections=[body.render(context, guarded_command=guarded_command) for context in shown],
        apply_command=apply_command,
        unbeaten=[findings.band for findings in bands if findings.beats_baseline is False],
        damages=any(context["damages"] for context in shown),
    )
    write_whole(path, page)
    excerpt = environment.get_template("excerpt.html.jinja")
    return framed(title, [excerpt.render(context) for context in shown])


def _context(findings: Findings, charts: dict[str, Any], views: Views) -> dict[str, Any]:
    winner, judged_by = findings.verdicts[0], judging_figure(findings)
    filters = filter_summaries(findings)
    index = filters[winner.name]["index"]
    return {
        "findings": findings,
        "filters": filters,
        "rows": table_rows(filters, baseline_summary(findings), judged_by),
        "columns": _columns(findings),
        "judged_by": judged_by,
        "index": index,
        "damages": bool(index and index["damages"]),
        "winner": winner.name,
        "headline": lead(findings, brief=True),
        "remarks": remarks(findings),
        "parameters": winner.filter.parameters,
        "floor": calibrated_floor(findings.sample.model),
        "views": views,
        "lowest_views": lowest_views(findings.lowest),
        **charts,
    }


def _columns(findings: Findings) -> dict[str, tuple[str, str]]:
    """The title and the format of each figure in the table."""
    objective, sample = findings.objective, findings.sample
    columns = {objective.metric: (objective.name, ".4g")} if objective.function else {}
    columns["estimated_error_db"] = "Estimated error, dB", ".3f"
    if sample.has_truth:
        columns["error_db"] = "True error, dB", ".3f"
    if sample.has_dates:
        columns["stack"] = "Against other dates, dB", ".3f"
    columns |= {"m": ("M", ".2f"), "alpha_beta": ("αβ", ".3f")}
    if sample.matrix:
        columns["matrix_m"] = "Matrix M (our extension)", ".1f"
        columns["matrix_alpha_beta"] = "Matrix αβ (our extension)", ".3f"
    return columns | {
        "m_calibrated": ("Calibrated M", ".3f"),
        "false_detail_db": ("False detail, dB", ".2f"),
        "mean_shift_db": ("Mean shift, dB", "+.2f"),
        "target_change_db": ("Target change, dB", ".1f"),
        "seconds_per_megapixel": ("Seconds per Mpx", ".3g"),
    }


def _charts(findings: Findings, objective: Objective) -> dict[str, Any]:
    from autotune.report import charts  # matplotlib is slow to import, and nothing else waits

    verdicts, winner, sample = findings.verdicts, findings.verdicts[0], findings.sample
    noisy = [sample.crops[at].inner(sample.crops[at].noisy) for at in winner.chosen.held_out.crops]
    ratios = {
        kind: np.concatenate([r.ravel() for r in map(ratio_image, noisy, c.held_out.filtered)])
        for kind, c in winner.candidates.items()
        if kind == "default" or c is not winner.default
    }
    return {
        "trade": charts.trade_chart(verdicts, objective),
        "cost": charts.cost_chart(verdicts),
        "histogram": charts.ratio_histogram(ratios, sample.model.looks),
        "correlation": charts.correlation_chart(sample.model),
        "history": charts.history_chart(verdicts, objective),
        "slices": {
            name: charts.slice_chart(winner, name, objective) for name in winner.space.ranges
        },
        "importances": {verdict.name: importances(verdict) for verdict in verdicts},
    }


def importances(verdict: Verdict) -> dict[str, float]:
    """How much each parameter decides the score, by Optuna; empty with too few trials to tell."""
    space = verdict.space
    done = [record for record in verdict.records if not (record.is_default or record.score is None)]
    if len(done) < _TRIALS_FOR_IMPORTANCE or not space.ranges:
        return {}
    study = scratch_study(
        optuna.trial.create_trial(
            value=record.score,
            params=space.nearest_point(record.params),
            distributions=space.ranges,
        )
        for record in done
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)


def _prose(text: str) -> str:
    """HTML of a message that was written for the terminal, where backticks mark code."""
    return re.sub("`([^`]+)`", r"<code>\1</code>", html.escape(text))


def _figure(value: float | None, form: str = ".3g") -> str:
    return "\N{EN DASH}" if value is None else format(value, form)
