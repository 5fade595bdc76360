"""Write the report: one HTML page that needs no other file."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from importlib import resources
from pathlib import Path

import jinja2
import numpy as np
import optuna

from autotune.indices.m_calibrated import calibrated_floor
from autotune.indices.ratio import ratio_image
from autotune.judging.verdict import Verdict
from autotune.measuring.sample import Sample
from autotune.report import charts
from autotune.report.piece import Piece
from autotune.report.summary import summary
from autotune.report.views import data_url, piece_views
from autotune.report.wording import afterwords, sentence, settings_text, value_text
from autotune.search.scratch_study import scratch_study
from autotune.textfiles import write_whole
from autotune.version import __version__

_TRIALS_FOR_IMPORTANCE = 8


@dataclass(frozen=True)
class Report:
    """`verdicts` begin with the winner. `speckle` is as `speckle_summary` gives it."""

    name: str
    images: Sequence[str]
    judged_on: str
    objective: str
    speckle: dict[str, object]
    sample: Sample
    verdicts: Sequence[Verdict]
    warnings: Sequence[str]
    apply_command: str
    piece: Future[Piece]
    guarded_command: str | None = None


def write_report(report: Report, path: Path) -> None:
    winner, sample = report.verdicts[0], report.sample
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
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "svg": partial(data_url, "svg+xml"),
        "value": value_text,
        "figure": _figure,
    }
    template = resources.files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    page = environment.from_string(template).render(
        report=report,
        version=__version__,
        rows={v.name: summary(v) for v in report.verdicts},
        winner=winner.name,
        headline=sentence(winner, brief=True),
        afterwords=afterwords(report.verdicts, report.speckle),
        parameters=winner.filter.parameters,
        settings_text=settings_text,
        trade=charts.trade_chart(report.verdicts, report.objective),
        cost=charts.cost_chart(report.verdicts),
        floor=calibrated_floor(sample.model),
        histogram=charts.ratio_histogram(ratios, sample.model.looks),
        correlation=charts.correlation_chart(sample.model),
        history=charts.history_chart(report.verdicts, report.objective),
        slices={n: charts.slice_chart(winner, n, report.objective) for n in winner.space.ranges},
        importances={verdict.name: importances(verdict) for verdict in report.verdicts},
        views=piece_views(report.piece.result(), sample.model),
    )
    write_whole(path, page)


def importances(verdict: Verdict) -> dict[str, float]:
    """How much each parameter decides the score, by Optuna; empty with too few trials to tell."""
    space = verdict.space
    done = [record for record in verdict.records[1:] if record.score is not None]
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
