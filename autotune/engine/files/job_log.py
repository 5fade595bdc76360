"""A job of `apply` in MLflow: one run, whose curves show each scene beside the recipe's sensor."""

import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from autotune.core.notices import in_words
from autotune.engine.files.job import SceneOutcome
from autotune.engine.files.running import Tally
from autotune.recipes.resolving import ResolvedRecipe
from autotune.tracking.location import Store
from autotune.tracking.mirror import Mirror
from autotune.tracking.runs import Point, Run
from autotune.tracking.settings import our_settings
from autotune.tracking.store import Tracking

EXPERIMENT = "apply"
_POST_SECONDS = 5.0
_COLUMNS = "polarisation", "date", "measured_looks", "looks", "noise_floor_db"


@contextmanager
def logging_job(
    store: Store, resolved: ResolvedRecipe, output: str | PathLike[str], tally: Tally
) -> Iterator[None]:
    """If a store is named. The `tally` then gets the run's id, and any fault of MLflow."""
    if not store.is_named:
        yield
        return
    with our_settings(imports=False):
        log, is_whole = _JobLog(store.tracking(creates=True), resolved, os.fspath(output)), False
        for scene in tally.scenes:
            log.add(scene)
        tally.watch = log.add
        try:
            yield
            is_whole = True
        finally:
            tally.run_id, tally.log_warnings = log.close(
                skipped=len(tally.skipped), is_whole=is_whole
            )


class _JobLog:
    """A fault of MLflow never stops the job."""

    def __init__(self, tracking: Tracking, resolved: ResolvedRecipe, output: str) -> None:
        params = {"recipe": resolved.name, "filter": resolved.recipe.filter, "output": output}
        self._mirror = Mirror(tracking, EXPERIMENT, uuid.uuid4().hex)
        self._run = Run("job", f"apply {resolved.name}", status="RUNNING", params=params)
        self._tuned_looks = {b: e.speckle.looks for b, e in resolved.settings.items() if e.speckle}
        self._posted_at = time.monotonic()
        self._points: list[Point] = []
        self._rows: list[list[Any]] = []
        self._counts = {"written": 0, "failed": 0}
        self._mirror.post(self._run)

    def add(self, scene: SceneOutcome) -> None:
        warnings = in_words(scene.notices)
        self._counts["failed" if scene.error else "written"] += 1
        for band in (scene.record or {}).get("bands") or [{}]:
            step, name = len(self._rows), band.get("polarisation")
            known = [band.get(column) for column in _COLUMNS]
            self._rows.append([step, scene.image, *known, " ".join(warnings), scene.error])
            values = {
                "looks": band.get("measured_looks"),
                "recipe_looks": self._tuned_looks.get(name or "", self._tuned_looks.get("")),
                "noise_floor_db": band.get("noise_floor_db"),
                "warnings": len(warnings),
            }
            self._points += [
                Point(f"{name}/{key}" if name else key, value, step, time.time())
                for key, value in values.items()
                if band and value is not None
            ]
        if time.monotonic() > self._posted_at + _POST_SECONDS:
            self._post_points()

    def close(self, *, skipped: int, is_whole: bool) -> tuple[str | None, list[str]]:
        """The run's id, and warnings of what MLflow lacks."""
        self._post_points()
        columns = ["step", "image", *_COLUMNS, "warnings", "error"]
        status = "FINISHED" if is_whole and not self._counts["failed"] else "FAILED"
        with TemporaryDirectory() as folder:
            table = Path(folder, "scenes.json")
            table.write_text(json.dumps({"columns": columns, "data": self._rows}))
            shown_as_table = json.dumps([{"path": table.name, "type": "table"}])
            ended = replace(
                self._run,
                status=status,
                metrics={**self._counts, "skipped": skipped},
                tags={"mlflow.loggedArtifacts": shown_as_table},
                files={table.name: table},
            )
            self._mirror.post(ended)
            self._mirror.close(None if is_whole else 4.0)
        return self._mirror.run_id(self._run.key), self._mirror.warnings

    def _post_points(self) -> None:
        self._mirror.post_points(self._run.key, self._points)
        self._points, self._posted_at = [], time.monotonic()
