"""Mirror a study into MLflow from a thread of its own.

Optuna's storage is the record, so a fault here never stops a study: runs wait in a queue until
MLflow answers, and a resumed study posts them all again, of which those that are whole are skipped.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from autotune.core.passwords import scrubbed
from autotune.tracking.runs import (
    FILES_TAG,
    KEY_TAG,
    PARENT_TAG,
    STUDY_TAG,
    Point,
    Run,
    band_key,
    create_run,
    fill_run,
    log_points,
    runs_of_study,
)
from autotune.tracking.store import Tracking

if TYPE_CHECKING:
    from mlflow.entities import RunInfo

BEST_TAG = "best"
_RETRY_SECONDS = 2.0

logger = logging.getLogger(__name__)


@dataclass
class _LoggedRun:
    info: "RunInfo"
    is_parent: bool
    whole: bool = False
    deleted: bool = False
    lacks_files: bool = False


class Mirror:
    """Use it within `our_settings`, and call `close`. `warnings` then says what MLflow lacks.

    `name` and `views` are the experiment's. Each run that it creates is given the `tags`.
    """

    def __init__(
        self,
        tracking: Tracking,
        name: str,
        study_id: str,
        views: Mapping[str, str] | None = None,
        tags: Mapping[str, str] | None = None,
    ) -> None:
        self.tracking, self._name, self._study_id = tracking, name, study_id
        self._views, self._tags = views, {**(tags or {}), STUDY_TAG: study_id}
        self.experiment: str | None = None
        self.warnings: list[str] = []
        self._runs: dict[str, _LoggedRun] | None = None
        self._best: set[str] = set()
        self._queue: deque[Callable[[], None]] = deque([lambda: None])
        self._wake = threading.Event()
        self._closing = False
        self._abandoned = False
        self._upload_failed = self._unreachable = False
        self._thread = threading.Thread(target=self._work, name="mlflow", daemon=True)
        self._thread.start()

    def of_band(self, band: str | None) -> "BandMirror":
        return BandMirror(self, band)

    def run_id(self, key: str) -> str | None:
        """Of a run that has been logged whole."""
        logged = (self._runs or {}).get(key)
        return logged.info.run_id if logged and logged.whole and not self._queue else None

    def post_once(self, run: Run) -> None:
        """Log a run unless it is whole already."""

        def job() -> None:
            logged = self._find_or_create(run)
            if (logged.lacks_files or not logged.whole) and not logged.deleted:
                self._fill(logged, run)
                logged.whole = True

        self._enqueue(job)

    def post(self, run: Run) -> None:
        """Log a run, or add to it."""

        def job() -> None:
            logged = self._find_or_create(run)
            if logged.deleted:
                self.tracking.client().restore_run(logged.info.run_id)
                logged.deleted = False
            self._fill(logged, run, retag=True)
            logged.whole = run.status != "RUNNING"

        self._enqueue(job)

    def post_points(self, key: str, points: Sequence[Point]) -> None:
        """Add to the curves of a run that has been posted."""
        self._enqueue(
            lambda: log_points(self.tracking.client(), (self._runs or {})[key].info, points)
        )

    def tag_best(self, among: str, key: str | None) -> None:
        """Tag the run `key` as best, in place of any whose key starts with `among`."""

        def job() -> None:
            client, runs = self.tracking.client(), self._runs or {}
            for old in [old for old in self._best if old.startswith(among) and old != key]:
                client.delete_tag(runs[old].info.run_id, BEST_TAG)
                self._best.remove(old)
            if key is not None and not runs[key].deleted:
                client.set_tag(runs[key].info.run_id, BEST_TAG, "true")
                self._best.add(key)

        self._enqueue(job)

    def then(self, job: Callable[[str], None]) -> None:
        """Call `job` with the experiment's id, once all that was posted so far is logged."""
        self._enqueue(lambda: job(str(self.experiment)))

    def close(self, patience: float | None = None) -> None:
        """Wait for the queue to empty, for at most `patience` seconds, or until MLflow fails."""
        self._enqueue(self._end_open_parents)
        self._closing = True
        self._wake.set()
        self._thread.join(patience)
        self._abandoned = True
        self.tracking.close()
        if self._queue:
            self._thread.join(1)
            note = f"MLflow at {self.tracking.place} is behind. Run the same command to catch up."
            # An outage has been warned of already, and one warning is enough.
            self._warn(note, logging.INFO if self._unreachable else logging.WARNING)

    def _fill(self, logged: _LoggedRun, run: Run, *, retag: bool = False) -> None:
        client = self.tracking.client()
        fault = fill_run(client, logged.info, run, retag=retag)
        if logged.lacks_files and run.files and fault is None:
            client.delete_tag(logged.info.run_id, FILES_TAG)
        logged.lacks_files = fault is not None or (logged.lacks_files and not run.files)
        if fault is not None and not self._upload_failed:
            self._upload_failed = True
            self._warn(
                f"cannot store pictures in MLflow at {self.tracking.place}: "
                f"{scrubbed(fault, self.tracking.uri)}. The figures are logged. Mend its artifact "
                "location, and run the same command to add the pictures."
            )

    def _warn(self, warning: str, level: int = logging.WARNING) -> None:
        self.warnings.append(warning)
        logger.log(level, warning)

    def _end_open_parents(self) -> None:
        for logged in (self._runs or {}).values():
            if logged.is_parent and not (logged.whole or logged.deleted):
                self.tracking.client().set_terminated(logged.info.run_id, "KILLED")
                logged.whole = True

    def _enqueue(self, job: Callable[[], None]) -> None:
        self._queue.append(job)
        self._wake.set()

    def _work(self) -> None:
        while not self._abandoned:
            self._wake.clear()
            closing = self._closing
            if not self._queue:
                if closing:
                    return
                self._wake.wait()
            elif not self._attempt(self._queue[0]):
                if closing:
                    return
                retry_at = time.monotonic() + _RETRY_SECONDS
                while time.monotonic() < retry_at and not self._closing:
                    time.sleep(0.05)

    def _attempt(self, job: Callable[[], None]) -> bool:
        try:
            if self._runs is None:
                self._runs = self._list_runs()
            job()
        except Exception as error:
            # A request may have been carried out without an answer, so list the runs again.
            self._runs = None
            if not self._unreachable:
                self._unreachable = True
                self._warn(
                    f"{self.tracking.cannot_log(error)} "
                    "The study goes on, and the runs will follow when it answers."
                )
            return False
        self._queue.popleft()
        return True

    def _list_runs(self) -> dict[str, _LoggedRun]:
        self.experiment = self.tracking.experiment(self._name, self._views, self._study_id)
        runs, self._best = {}, set()
        for run in runs_of_study(self.tracking.client(), self.experiment, self._study_id):
            tags, deleted = run.data.tags, run.info.lifecycle_stage == "deleted"
            is_parent, whole = PARENT_TAG not in tags, run.info.status != "RUNNING"
            runs[tags[KEY_TAG]] = _LoggedRun(run.info, is_parent, whole, deleted, FILES_TAG in tags)
            if BEST_TAG in tags and not deleted:
                self._best.add(tags[KEY_TAG])
        return runs

    def _find_or_create(self, run: Run) -> _LoggedRun:
        assert self._runs is not None
        assert self.experiment is not None
        if run.key not in self._runs:
            tags = self._tags
            if run.parent is not None:
                tags = {**tags, PARENT_TAG: self._runs[run.parent].info.run_id}
            info = create_run(self.tracking.client(), self.experiment, run, tags)
            self._runs[run.key] = _LoggedRun(info, run.parent is None)
        return self._runs[run.key]


@dataclass(frozen=True)
class BandMirror:
    """The mirror as one polarisation of a study sees it: its runs are its own."""

    mirror: Mirror
    band: str | None

    def post_once(self, run: Run) -> None:
        self.mirror.post_once(run.of_band(self.band))

    def post(self, run: Run) -> None:
        self.mirror.post(run.of_band(self.band))

    def post_points(self, key: str, points: Sequence[Point]) -> None:
        self.mirror.post_points(band_key(self.band, key), points)

    def tag_best(self, among: str, key: str | None) -> None:
        self.mirror.tag_best(band_key(self.band, among), key and band_key(self.band, key))
