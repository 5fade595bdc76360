"""Log a job of `apply` to MLflow, if a store is named."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from os import PathLike

from autotune.engine.files.apply_runs import ApplyLog
from autotune.engine.files.running import Tally
from autotune.recipes.resolving import PreparedRecipe
from autotune.tracking.location import Store
from autotune.tracking.settings import our_settings


@dataclass
class Logged:
    """Known once the job has ended."""

    run_id: str | None = None
    warnings: list[str] = field(default_factory=list)


@contextmanager
def logging_job(
    store: Store, prepared: PreparedRecipe, output: str | PathLike[str], tally: Tally
) -> Iterator[Logged]:
    logged = Logged()
    if not store.is_named:
        yield logged
        return
    filtering, recipe = prepared.filtering, prepared.recipe
    settings = [(None, filtering.setting), *filtering.by_polarisation.items()]
    looks = {band: each.tuned_on.looks for band, each in settings if each.tuned_on}
    params = {"recipe": prepared.name, "filter": recipe.filter, "output": os.fspath(output)}
    with our_settings(imports=False):
        log, is_whole = ApplyLog(store.tracking(creates=True), params, looks), False
        for scene in tally.scenes:
            log.add(scene)
        tally.watch = log.add
        try:
            yield logged
            is_whole = True
        finally:
            logged.run_id, logged.warnings = log.close(
                skipped=len(tally.skipped), is_whole=is_whole
            )
