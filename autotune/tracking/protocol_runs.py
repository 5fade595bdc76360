"""The protocol in MLflow: a run with the files, and a child with each setting's medians."""

from pathlib import Path

from autotune.core.result import Result
from autotune.tracking.finished_runs import log_run
from autotune.tracking.runs import Run
from autotune.tracking.store import Tracking


def log_protocol(tracking: Tracking, name: str, result: Result) -> str:
    """Log what `autotune.protocol` found to the experiment `name`, and return the run's id."""
    params = {key: result[key] for key in ("replications", "seed", "looks", "correlation")}
    files = {path.name: path for path in map(Path, (result.csv, result.plot))}
    parent, children = Run("protocol", "protocol", params=params, files=files), []
    for label, setting in result.filters.items():
        metrics = {
            f"{measure}_{situation}": median
            for situation, medians in setting.situations.items()
            for measure, median in medians.items()
        }
        filter_params = {"filter": setting.filter, **setting.params}
        children.append(Run(label, label, params=filter_params, metrics=metrics))
    return log_run(tracking, name, parent, children)
