"""Mark on a study's runs what only its end settles: who won, and which trials were rejected.

All of it comes from the study's folder and from the runs themselves, and only what differs is
written. So it also serves a study that an earlier release logged.
"""

import re
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from autotune.filters.unfiltered import unfiltered
from autotune.report.wording import settings_text
from autotune.study.folder import StudyFolder
from autotune.study.runs.home import Home
from autotune.study.runs.overview import describe_experiment
from autotune.study.runs.study_runs import (
    VERDICT_TAG,
    baseline_caveat,
    held_out_metrics,
    outcome_tags,
    rejections,
    searched_metrics,
    trial_key,
)
from autotune.tracking.descriptions import DESCRIPTION_TAG, END_MARK, as_text, rewritten
from autotune.tracking.runs import KEY_TAG, PARENT_TAG, band_key, runs_of_study, upload
from autotune.tracking.store import Tracking
from autotune.tracking.view import (
    ORDER,
    OUTCOME_TAG,
    REJECTED_TAG,
    STUDY_NAME_TAG,
    artifact_link,
    best_trial_order,
    filter_order,
    trial_order,
)
from autotune.tuning.objectives import objective_named
from autotune.tuning.search.history import DEFAULT_TRIAL, TrialRecord

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


def annotate_study(tracking: Tracking, folder: StudyFolder, home: Home, experiment: str) -> None:
    client = tracking.client()
    runs = {
        run.data.tags[KEY_TAG]: run
        for run in runs_of_study(client, experiment, home.study_id or "")
        if run.info.lifecycle_stage == "active" and "compare" not in run.data.tags
    }
    for band, band_folder in folder.bands().items():
        if outcome := band_folder.outcome():
            of_band = {key: run for key, run in runs.items() if run.data.tags.get("band") == band}
            _Annotator(client, home.study, band, band_folder, outcome, of_band).annotate()
    describe_experiment(client, experiment)


class _Annotator:
    """For one polarisation. Its `outcome` lists the filters from the winner down."""

    def __init__(
        self,
        client: "MlflowClient",
        study: str,
        band: str | None,
        folder: StudyFolder,
        outcome: Mapping[str, Any],
        runs: Mapping[str, "Run"],
    ) -> None:
        self._client, self._study, self._band = client, study, band
        self._folder, self._outcome, self._runs = folder, outcome, runs
        self._winner, self._on_images = next(iter(outcome)), not folder.scores_crops

    def annotate(self) -> None:
        objective = objective_named((self._folder.description() or {})["identity"]["objective"])
        for rank, (name, stored) in enumerate(self._outcome.items()):
            records = [TrialRecord(**trial) for trial in stored["trials"]]
            rejected = rejections(records, objective)
            for record in records:
                if run := self._runs.get(band_key(self._band, trial_key(name, record.number))):
                    tags = outcome_tags(record, rejected, best=stored["trial"])
                    metrics = searched_metrics(record, on_images=self._on_images)
                    metrics[ORDER] = (
                        best_trial_order(rank)
                        if record.number == stored["trial"]
                        else trial_order(record.score, is_rejected=record.number in rejected)
                    )
                    self._amend(run, {REJECTED_TAG: None, **tags}, metrics)
        for key, run in self._runs.items():
            if PARENT_TAG not in run.data.tags:
                self._annotate_filter(key.removeprefix(band_key(self._band, "")), run)

    def _annotate_filter(self, name: str, run: "Run") -> None:
        notes = run.data.tags.get(DESCRIPTION_TAG, "")
        verdict = run.data.tags.get(VERDICT_TAG)
        if END_MARK not in notes:
            released, notes = _split_released_verdict(name, notes)
            verdict = verdict or released
        metrics = held_out_metrics(run.data.metrics)
        chosen = self._choice()
        if name == self._winner:
            outcome, text = "winner", verdict or chosen
        elif name in self._outcome:
            outcome, verdict = "beaten", None
            text = f"{name} did not win. {chosen}"
        elif run.info.status == "FAILED" and verdict:
            outcome, text = "failed", verdict
        else:
            outcome, verdict = "unranked", None
            text = f"{name} was not ranked when the study last ran. {chosen}"
        report = artifact_link(run.info.experiment_id, run.info.run_id, "report.html")
        paragraphs = [as_text(text)]
        if name in self._outcome:
            paragraphs = [f"{paragraphs[0]} [Open the report]({report}).", *self._show(name, run)]
            metrics[ORDER] = filter_order(list(self._outcome).index(name))
            if name != unfiltered.name:
                stored = self._outcome[name]
                best = TrialRecord(**stored["trials"][stored["trial"]])
                metrics |= searched_metrics(best, on_images=self._on_images)
        description = rewritten(notes, "\n\n".join(paragraphs))
        tags = {OUTCOME_TAG: outcome, VERDICT_TAG: verdict, DESCRIPTION_TAG: description}
        self._amend(run, tags, metrics)

    def _choice(self) -> str:
        run = self._runs.get(band_key(self._band, self._winner))
        band = f" for {self._band}" if self._band else ""
        caveat = baseline_caveat(run.data.metrics) if run else ""
        return f"The study chose {self._winner}{band}{caveat}."

    def _show(self, name: str, run: "Run") -> list[str]:
        """Upload the default's and the tuned setting's ratio images, and return their Markdown."""
        stored = self._outcome[name]
        numbers = {"default": DEFAULT_TRIAL, "tuned": stored["trial"]}
        files = {
            f"ratio-{kind}.png": picture
            for kind, number in numbers.items()
            for picture in self._folder.pictures(name, number)
            if picture.name == "ratio.png" and picture.exists()
        }
        if len(files) < len(numbers) or not self._upload(run, files):
            return []
        default, tuned = (stored["trials"][number]["params"] for number in numbers.values())
        left, right = (
            f"![](get-artifact?run_uuid={run.info.run_id}&path={file})" for file in files
        )
        table, change = f"| default |\n|---|\n| {left} |", "Tuning kept the default."
        if tuned != default:
            table = f"| default | &emsp; | tuned |\n|---|---|---|\n| {left} | | {right} |"
            change = f"Tuning chose {settings_text(tuned, default)}."
        return [
            table,
            f"{as_text(change)} A ratio image is noisy over filtered, here of the searched "
            "sample windows. A good filter leaves only speckle in it, and no edges or shapes.",
        ]

    def _upload(self, run: "Run", files: Mapping[str, Path]) -> bool:
        with suppress(Exception):  # the mirror warns of a store that takes no pictures
            upload(self._client, run.info, files)
            return True
        return False

    def _amend(
        self, run: "Run", tags: Mapping[str, str | None], metrics: Mapping[str, float | None]
    ) -> None:
        """A tag of None is removed."""
        from mlflow.entities import Metric, RunTag

        now, run_id = round(1000 * time.time()), run.info.run_id
        changed = {
            key: value
            for key, value in {**tags, STUDY_NAME_TAG: self._study}.items()
            if value != run.data.tags.get(key)
        }
        new_tags = [RunTag(key, value) for key, value in changed.items() if value is not None]
        new_metrics = [
            Metric(key, value, now, 0)
            for key, value in metrics.items()
            if value is not None and value != run.data.metrics.get(key)
        ]
        if new_tags or new_metrics:
            self._client.log_batch(run_id, new_metrics, tags=new_tags)
        for key in (key for key, value in changed.items() if value is None):
            self._client.delete_tag(run_id, key)


def _split_released_verdict(name: str, description: str) -> tuple[str | None, str]:
    """The verdict that an earlier release made a filter's description, and what users added."""
    first, _, rest = description.partition("\n")
    verdict, name = re.sub(r"\\(.)", r"\1", first), re.escape(name)
    openings = (
        rf"(Use|The study chose) {name}\b|Keep .* The study's best|Leave the image|{name} has no"
    )
    return (verdict, rest) if re.match(openings, verdict) else (None, description)
