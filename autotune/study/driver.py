"""Drive one study: the only place where its record, its folder and its mirror meet."""

import logging
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from autotune.judging.judge import judge
from autotune.judging.verdict import Verdict
from autotune.measuring.bench import Bench
from autotune.measuring.pictures import mosaic, png
from autotune.measuring.sample import Sample
from autotune.rasters.survey import speckle_summary
from autotune.search.executors import executor_for
from autotune.search.history import Leader, TrialRecord
from autotune.search.loop import Search, run_searches
from autotune.search.proposer import Proposer
from autotune.search.space import BASELINE
from autotune.search.trial import Outcome
from autotune.speckle.model import SpeckleModel
from autotune.study.folder import StudyFolder, stored_speckle
from autotune.study.identity import check_unchanged, study_identity
from autotune.study.inputs import Inputs
from autotune.study.request import Request
from autotune.study.stopping import Stopper
from autotune.study.storage import StudyStorage
from autotune.textfiles import write_whole
from autotune.tracking.mirror import Mirror
from autotune.tracking.study_runs import opening_run, trial_run
from autotune.version import __version__

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Findings:
    """`verdicts` begin with the winner, and leave out a filter that has no usable trial."""

    sample: Sample
    searches: list[Search]
    verdicts: list[Verdict]


class StudyRun:
    """Making one checks the request against the study so far, and changes nothing if it differs."""

    def __init__(
        self, request: Request, inputs: Inputs, folder: StudyFolder, storage: StudyStorage
    ) -> None:
        self.request, self.inputs, self.folder, self._storage = request, inputs, folder, storage
        name, settings = request.name, request.settings
        identity = study_identity(settings, inputs)
        earlier = folder.description()
        if earlier is not None:
            before = earlier["identity"] | {"storage": earlier["storage"]}
            check_unchanged(name, before, identity | {"storage": storage.place})
        first = storage.remembered("", "study", {"id": uuid.uuid4().hex, "identity": identity})
        check_unchanged(name, first["identity"], identity)
        self.study_id: str = first["id"]
        self._stored = Sample.load(folder.sample) if earlier and folder.sample.exists() else None
        model = self._stored.model if self._stored else inputs.speckle.model
        self.speckle, self.warnings = speckle_summary(inputs.speckle), list(inputs.warnings)
        undoes_repeats = inputs.undoes_repeats
        if earlier and self._stored:
            self._keep_speckle(earlier["speckle"], model)
            undoes_repeats = earlier.get("undo_repeats", False)

        self.searches = []
        for subject in request.subjects:
            filter_, space = subject.filter, subject.space_for(model)
            space = space.with_default(undo_repeats=True) if undoes_repeats else space
            table = space.table()
            stored = storage.remembered(
                filter_.name, "space", {"ours": subject.ours, "table": table}
            )
            # A later release may ship other ranges. A study goes on with those that it began with.
            if stored["ours"] and subject.ours:
                space = space.parse(filter_, stored["table"], f"study {name!r}")
            else:
                before = stored["table"] | {BASELINE: filter_.completed(stored["table"][BASELINE])}
                check_unchanged(name, before, table, f"in the space of {filter_.name}, ")
            proposer = Proposer(filter_, space, model, settings.seed)
            records = [record.completed(filter_) for record in storage.records(filter_.name)]
            self.searches.append(Search(filter_, space, proposer, records, settings.trials))
        self._leaders = {search: Leader(search.records) for search in self.searches}
        filters = [*(earlier or {}).get("filters", []), *(s.filter.name for s in self.searches)]
        folder.describe(
            {
                "name": name,
                "images": inputs.names,
                "filters": list(dict.fromkeys(filters)),
                "identity": identity,
                "storage": storage.place,
                "speckle": self.speckle,
                "undo_repeats": undoes_repeats,
                "last_run": datetime.now(UTC).isoformat(timespec="seconds"),
                "written_by": __version__,
            }
        )

    def _keep_speckle(self, summary: dict[str, Any], model: SpeckleModel) -> None:
        """A study goes on with the model that it began with, whatever is measured now."""
        now = self.inputs.speckle.model
        self.speckle = stored_speckle(summary)
        if model.is_unlike(now):
            self.warnings.append(
                f"this study began with speckle of {model}, which now measures {now}. "
                "Give another --name to start afresh."
            )
            logger.warning(self.warnings[-1])

    def run(
        self,
        mirror: Mirror,
        stopper: Stopper,
        workers: int,
        client: "Client | None",
        progress: Callable[..., None],
    ) -> Findings:
        settings = self.request.settings
        definition = {"objective": settings.objective, "seed": settings.seed}
        for search in self.searches:
            mirror.post(opening_run(search.filter.name, definition))
            for record in search.records:
                self._mirror(mirror, search, record)
        sample = self._sample(workers)
        bench = Bench(sample)
        noisy = [bench.stretch.intensity(at, bench.noisy[at]) for at in sample.search]
        write_whole(self.folder.noisy_picture, png(mosaic(noisy)))

        def on_trial(search: Search, outcome: Outcome) -> None:
            self.folder.save_pictures(search.filter.name, outcome.record.number, outcome.pictures)
            self._storage.add(search.filter.name, search.space, outcome.record)
            self._mirror(mirror, search, outcome.record)
            self._leaders[search].add(outcome.record)
            progress(*self._progress())

        def should_stop() -> bool:
            scores = (record.score for search in self.searches for record in search.records)
            return stopper.is_due(has_result=any(score is not None for score in scores))

        progress(*self._progress())
        with stopper.catching_signals():
            with executor_for(bench, workers, client) as executor:
                run_searches(
                    self.searches,
                    executor,
                    objective=settings.objective,
                    max_seconds_per_megapixel=settings.max_seconds_per_megapixel,
                    on_trial=on_trial,
                    should_stop=should_stop,
                )
            stopped = stopper.reason is not None
            logger.info("%sJudging the finalists.", "Stopping. " if stopped else "")
            # The cluster may be the very reason for the stop.
            with executor_for(bench, workers, None if stopped else client) as executor:
                verdicts = judge(
                    self.searches, sample, executor, settings.objective, stopped=stopped
                )
        return Findings(sample, self.searches, verdicts)

    def _sample(self, workers: int) -> Sample:
        if self._stored is not None:
            return self._stored
        inputs = self.inputs
        sample = Sample.prepare(inputs.search, inputs.held_out, inputs.speckle, workers)
        sample.save(self.folder.sample)
        return sample

    def _mirror(self, mirror: Mirror, search: Search, record: TrialRecord) -> None:
        name = search.filter.name
        mirror.post_once(trial_run(name, record, self.folder.pictures(name, record.number)))

    def _progress(self) -> tuple[int, int, str]:
        leaders = [
            (leader.score, search.filter.name)
            for search in self.searches
            if (leader := self._leaders[search].best) is not None
        ]
        note = "best so far: {1} {0:.4g}".format(*min(leaders)) if leaders else ""
        done = sum(len(search.records) for search in self.searches)
        return done, sum(search.trials for search in self.searches), note
