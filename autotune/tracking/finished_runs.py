"""Log the results of a command that has ended. They are on disk, so a fault is only warned of."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from autotune.tracking.runs import PARENT_TAG, STUDY_TAG, Run, create_run, fill_run
from autotune.tracking.settings import our_settings
from autotune.tracking.store import Tracking

logger = logging.getLogger(__name__)


@contextmanager
def warning_of_faults(tracking: Tracking, warnings: list[str], advice: str = "") -> Iterator[None]:
    """Log to MLflow within it. Any fault is added to `warnings`, and ends only the block."""
    try:
        with our_settings():
            yield
    except Exception as error:
        warnings.append(f"{tracking.cannot_log(error)} {advice}".rstrip())
        logger.warning(warnings[-1])
    finally:
        tracking.close()


def log_run(tracking: Tracking, name: str, run: Run, children: Iterable[Run] = ()) -> str:
    """Log `run` to the experiment `name`, and return its id."""
    client = tracking.client()
    experiment = tracking.experiment(name, study_id=run.tags.get(STUDY_TAG))
    info = create_run(client, experiment, run, {})
    for child in children:
        fill_run(client, create_run(client, experiment, child, {PARENT_TAG: info.run_id}), child)
    if fault := fill_run(client, info, run):
        raise fault
    return str(info.run_id)
