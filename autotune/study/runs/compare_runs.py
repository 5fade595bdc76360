"""A comparison on other images in MLflow: one run beside the study's own."""

from pathlib import Path
from urllib.parse import quote

from autotune.core.result import Result
from autotune.study.runs.home import Home
from autotune.study.runs.study_runs import (
    check_metrics,
    held_out_metrics,
    outcome_metrics,
    together_metrics,
)
from autotune.tracking.descriptions import DESCRIPTION_TAG, as_text
from autotune.tracking.finished_runs import log_run
from autotune.tracking.runs import STUDY_TAG, Dataset, Run
from autotune.tracking.store import Tracking
from autotune.tracking.view import OUTCOME_TAG, STUDY_NAME_TAG, artifact_link


def log_comparison(
    tracking: Tracking, home: Home, result: Result, band: str | None, dataset: Dataset
) -> str:
    """Returns the run's id. The winner has the plain metric names, and each filter its own."""
    of_band = result.bands[band] if result.bands else result
    metrics = outcome_metrics(of_band.filters[of_band.best.filter])
    metrics |= {
        f"compared_{name.removeprefix('held_out_')}": value for name, value in metrics.items()
    }
    metrics |= check_metrics(of_band) | together_metrics(of_band) | held_out_metrics(metrics)
    for name, outcome in of_band.filters.items():
        metrics |= {f"{name}/{key}": value for key, value in outcome_metrics(outcome).items()}
    subject = as_text(f"A comparison of the study's settings on {dataset.name}.")
    verdict = as_text(of_band.verdict)
    run = Run(
        "compare",
        f"compare {dataset.name}",
        params={"filter": of_band.best.filter}
        | ({"together": of_band.together.kind} if of_band.together else {}),
        metrics=metrics,
        tags={"compare": "true", OUTCOME_TAG: "comparison", DESCRIPTION_TAG: f"{subject} {verdict}"}
        | {STUDY_NAME_TAG: home.study}
        | ({STUDY_TAG: home.study_id} if home.study_id else {})
        | ({"baseline": of_band.baseline.name} if of_band.baseline else {}),
        files={path.name: path for path in map(Path, (result.report, result.csv))},
        dataset=dataset,
    ).of_band(band)
    run_id, client = log_run(tracking, home.experiment, run), tracking.client()
    page = artifact_link(
        client.get_run(run_id).info.experiment_id, run_id, quote(Path(result.report).name)
    )
    client.set_tag(run_id, DESCRIPTION_TAG, f"{subject} [Open its page]({page}).\n\n{verdict}")
    return run_id
