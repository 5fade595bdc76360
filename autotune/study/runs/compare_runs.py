"""A comparison on other images in MLflow: one run beside the study's own."""

from pathlib import Path

from autotune.core.result import Result
from autotune.study.runs.study_runs import as_text, check_metrics, outcome_metrics, together_metrics
from autotune.tracking.finished_runs import log_run
from autotune.tracking.runs import Dataset, Run
from autotune.tracking.store import Tracking


def log_comparison(tracking: Tracking, result: Result, band: str | None, dataset: Dataset) -> str:
    """Returns the run's id. The winner has the plain metric names, and each filter its own."""
    of_band = result.bands[band] if result.bands else result
    metrics = outcome_metrics(of_band.filters[of_band.best.filter]) | check_metrics(of_band)
    metrics |= together_metrics(of_band)
    for name, outcome in of_band.filters.items():
        metrics |= {f"{name}/{key}": value for key, value in outcome_metrics(outcome).items()}
    run = Run(
        "compare",
        f"compare {dataset.name}",
        params={"filter": of_band.best.filter}
        | ({"together": of_band.together.kind} if of_band.together else {}),
        metrics=metrics,
        tags={"compare": "true", "mlflow.note.content": as_text(of_band.verdict)}
        | ({"baseline": of_band.baseline.name} if of_band.baseline else {}),
        files={path.name: path for path in map(Path, (result.report, result.csv))},
        dataset=dataset,
    ).of_band(band)
    return log_run(tracking, result.name, run)
