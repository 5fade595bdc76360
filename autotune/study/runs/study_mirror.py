"""Post a study's trials, and their parents' curves, as they come."""

import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from autotune.study.runs.study_runs import curve_points, opening_run, rejections, trial_run
from autotune.tracking.mirror import BandMirror
from autotune.tracking.runs import Dataset, Point
from autotune.tuning.objectives import objective_named
from autotune.tuning.search.guarding import BestSoFar
from autotune.tuning.search.history import TrialRecord

# A call for each trial would add a quarter to what MLflow costs.
_CURVE_SECONDS = 10.0


class FilterLog:
    """One filter's parent run. `leader` is its best trial so far."""

    def __init__(
        self,
        mirror: BandMirror,
        name: str,
        definition: Mapping[str, Any],
        dataset: Dataset,
        pictures: Callable[[str, int], list[Path]],
    ) -> None:
        self._mirror, self._name, self._pictures = mirror, name, pictures
        self._objective = objective_named(definition["objective"])
        self._together = definition.get("together")
        self._on_images = "index_on" in definition
        self._records: list[TrialRecord] = []
        self._leader = BestSoFar(is_guarded=self._objective.is_guarded)
        self._points: list[Point] = []
        self._posted_at = time.monotonic()
        mirror.post(opening_run(name, definition, dataset))

    @property
    def leader(self) -> TrialRecord | None:
        return self._leader.best

    def add(self, records: Sequence[TrialRecord]) -> None:
        rejected = rejections([*self._records, *records], self._objective)
        for record in records:
            self._records.append(record)
            self._leader.add(record)
            pictures = self._pictures(self._name, record.number)
            self._mirror.post_once(
                trial_run(
                    self._name,
                    record,
                    pictures,
                    self._objective.metric,
                    rejected,
                    self._together,
                    on_images=self._on_images,
                )
            )
            self._points += curve_points(record, self.leader)
        if time.monotonic() > self._posted_at + _CURVE_SECONDS:
            self.post_curves()

    def post_curves(self) -> None:
        self._mirror.post_points(self._name, self._points)
        self._points, self._posted_at = [], time.monotonic()
