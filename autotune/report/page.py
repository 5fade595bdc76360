"""Write the report: one HTML page that needs no other file."""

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
from autotune.report.summary import baseline_summary, summary
from autotune.report.views import Views, data_url, preview_views
from autotune.report.wording import lead, remarks, settings_text, trials_text, value_text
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
) -> str:
    """Returns the excerpt of it that a notebook shows."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.globals |= {
        "searched_by": searched_by.name,
        "settings_text": settings_text,
        "trials_text": trials_text,
    }
    environment.filters |= {
        "svg": partial(data_url, "svg+xml"),
        "value": value_text,
        "figure": _figure,
    }
    body = environment.get_template("section.html.jinja")
    # The previews are filtered while the charts are drawn, which take one core.
    with ThreadPoolExecutor(1) as pool:
        views = pool.map(lambda findings: preview_views(findings.preview), bands)
        charts = [_charts(findings, searched_by) for findings in bands]
        shown = list(map(_context, bands, charts, views))
    page = environment.get_template("report.html.jinja").render(
        name=name,
        version=__version__,
        headlines={findings.band: lead(findings, brief=True) for findings in bands},
        sections=[body.render(context, guarded_command=guarded_command) for context in shown],
        apply_command=apply_command,
    )
    write_whole(path, page)
    excerpt = environment.get_template("excerpt.html.jinja")
    return framed(
        f"Study {name}", [excerpt.render(context, guarded_command=None) for context in shown]
    )


def _context(findings: Findings, charts: dict[str, Any], views: Views) -> dict[str, Any]:
    winner = findings.verdicts[0]
    return {
        "findings": findings,
        "rows": {v.name: summary(v, findings.baseline) for v in findings.verdicts},
        "baseline": baseline_summary(findings),
        "winner": winner.name,
        "headline": lead(findings, brief=True),
        "remarks": remarks(findings),
        "parameters": winner.filter.parameters,
        "floor": calibrated_floor(findings.sample.model),
        "views": views,
        **charts,
    }


def _charts(findings: Findings, objective: Objective) -> dict[str, Any]:
    from autotune.report import charts  # matplotlib is slow to import, and nothing else waits

    verdicts, winner, sample = findings.verdicts, findings.verdicts[0], findings.sample
    noisy = [sample.crops[at].inner(sample.crops[at].noisy) for at in winner.chosen.held_out.crops]
    ratios = {
        kind: np.concatenate([r.ravel() for r in map(ratio_image, noisy, c.held_out.filtered)])
        for kind, c in winner.candidates.items()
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


def _figure(value: float | None, form: str = ".3g") -> str:
    return "\N{EN DASH}" if value is None else format(value, form)
