"""A job of `apply` in MLflow: one run, whose curves show each scene beside the recipe's sensor."""

import json
import time
import uuid
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from autotune.core.notices import in_words
from autotune.engine.files.job import Scene
from autotune.tracking.mirror import Mirror
from autotune.tracking.runs import Point, Run
from autotune.tracking.store import Tracking

EXPERIMENT = "apply"
_POST_SECONDS = 5.0
_COLUMNS = "polarisation", "date", "measured_looks", "looks", "noise_floor_db"


class ApplyLog:
    """Use it within `our_settings`, and call `close`. A fault of MLflow never stops the job."""

    def __init__(
        self, tracking: Tracking, params: Mapping[str, Any], tuned_looks: Mapping[str | None, float]
    ) -> None:
        """`tuned_looks` are the recipe's for each polarisation, and under None for any other."""
        self._mirror = Mirror(tracking, EXPERIMENT, uuid.uuid4().hex)
        self._run = Run("job", f"apply {params['recipe']}", status="RUNNING", params=params)
        self._tuned_looks, self._posted_at = tuned_looks, time.monotonic()
        self._points: list[Point] = []
        self._rows: list[list[Any]] = []
        self._counts = {"written": 0, "failed": 0}
        self._mirror.post(self._run)

    def add(self, scene: Scene) -> None:
        warnings = in_words(scene.notices)
        self._counts["failed" if scene.error else "written"] += 1
        for band in (scene.record or {}).get("bands") or [{}]:
            step, name = len(self._rows), band.get("polarisation")
            known = [band.get(column) for column in _COLUMNS]
            self._rows.append([step, scene.image, *known, " ".join(warnings), scene.error])
            values = {
                "looks": band.get("measured_looks"),
                "recipe_looks": self._tuned_looks.get(name, self._tuned_looks.get(None)),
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
