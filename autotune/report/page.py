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
from autotune.report import charts
from autotune.report.section import Section
from autotune.report.summary import baseline_summary, summary
from autotune.report.views import data_url, piece_views
from autotune.report.wording import afterwords, lead, settings_text, trials_text, value_text
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.search.scratch_study import scratch_study
from autotune.version import __version__

_TRIALS_FOR_IMPORTANCE = 8


def write_report(
    path: Path,
    sections: Sequence[Section],
    *,
    name: str,
    objective: str,
    apply_command: str,
    guarded_command: str | None = None,
) -> str:
    """Returns the excerpt of it that a notebook shows."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "svg": partial(data_url, "svg+xml"),
        "value": value_text,
        "figure": _figure,
    }
    body = environment.get_template("section.html.jinja")
    with ThreadPoolExecutor(1) as helper:
        shown = [_shown(section, objective, helper) for section in sections]
    page = environment.get_template("report.html.jinja").render(
        name=name,
        version=__version__,
        headlines={section.band: lead(section, brief=True) for section in sections},
        sections=[body.render(each, guarded_command=guarded_command) for each in shown],
        apply_command=apply_command,
    )
    write_whole(path, page)
    excerpt = environment.get_template("excerpt.html.jinja")
    return framed(f"Study {name}", [excerpt.render(each, guarded_command=None) for each in shown])


def _shown(section: Section, objective: str, helper: ThreadPoolExecutor) -> dict[str, Any]:
    verdicts, winner, sample = section.verdicts, section.verdicts[0], section.sample
    entries = {"default": winner.default, "tuned": winner.chosen}
    settings = {name: entry.held_out for name, entry in entries.items() if entry is not None}
    ratios = {
        name: np.concatenate(
            [
                ratio_image(sample.crops[at].inner(sample.crops[at].noisy), filtered).ravel()
                for at, filtered in zip(held_out.crops, held_out.filtered, strict=True)
            ]
        )
        for name, held_out in settings.items()
    }
    views = helper.submit(lambda: piece_views(section.piece.result()))
    return {
        "section": section,
        "objective": objective,
        "rows": {verdict.name: summary(verdict, section.baseline) for verdict in verdicts},
        "baseline": baseline_summary(section),
        "trials_text": trials_text,
        "winner": winner.name,
        "headline": lead(section, brief=True),
        "parameters": winner.filter.parameters,
        "settings_text": settings_text,
        "trade": charts.trade_chart(verdicts, objective),
        "cost": charts.cost_chart(verdicts),
        "floor": calibrated_floor(sample.model),
        "histogram": charts.ratio_histogram(ratios, sample.model.looks),
        "correlation": charts.correlation_chart(sample.model),
        "history": charts.history_chart(verdicts, objective),
        "slices": {
            name: charts.slice_chart(winner, name, objective) for name in winner.space.ranges
        },
        "importances": {verdict.name: importances(verdict) for verdict in verdicts},
        # These wait for the piece, which is filtered while the charts are drawn.
        "afterwords": afterwords(section),
        "views": views.result(),
    }


def importances(verdict: Verdict) -> dict[str, float]:
    """How much each parameter decides the score, by Optuna; empty with too few trials to tell."""
    space = verdict.space
    done = [record for record in verdict.records if not (record.is_default or record.score is None)]
    if len(done) < _TRIALS_FOR_IMPORTANCE or not space.ranges:
        return {}
    study = scratch_study(
        optuna.trial.create_trial(
            value=record.score, params=space.drawn(record.params), distributions=space.ranges
        )
        for record in done
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=0.25)
        return optuna.importance.get_param_importances(study, evaluator=evaluator)


def _figure(value: float | None, form: str = ".3g") -> str:
    return "\N{EN DASH}" if value is None else format(value, form)
