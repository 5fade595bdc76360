"""The protocol in MLflow: a run with the files, and a child with each setting's medians."""

from pathlib import Path

from autotune.core.result import Result
from autotune.tracking.runs import PARENT_TAG, Run, create_run, fill_run
from autotune.tracking.store import Tracking


def log_protocol(tracking: Tracking, name: str, result: Result) -> str:
    """Log what `autotune.protocol` found to the experiment `name`, and return the run's id."""
    client, experiment = tracking.client(), tracking.experiment(name)
    params = {key: result[key] for key in ("replications", "seed", "looks", "correlation")}
    files = {path.name: path for path in map(Path, (result.csv, result.plot))}
    parent = Run("protocol", "protocol", params=params, files=files)
    info = create_run(client, experiment, parent, {})
    for label, setting in result.filters.items():
        metrics = {
            f"{measure}_{situation}": median
            for situation, medians in setting.situations.items()
            for measure, median in medians.items()
        }
        child = Run(
            label, label, params={"filter": setting.filter, **setting.params}, metrics=metrics
        )
        fill_run(client, create_run(client, experiment, child, {PARENT_TAG: info.run_id}), child)
    if fault := fill_run(client, info, parent):
        raise fault
    return str(info.run_id)
