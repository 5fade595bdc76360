"""Drive the study of one band: the only place where its record, its folder and its mirror meet."""

import logging
import math
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from autotune.core.textfiles import write_whole
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.model import SpeckleModel
from autotune.study.folder import stored_speckle
from autotune.study.identity import check_unchanged, study_identity
from autotune.study.inputs import Inputs
from autotune.study.request import Request
from autotune.study.runs.study_mirror import FilterLog
from autotune.study.stopping import Stopper
from autotune.study.storage import StudyStorage
from autotune.tracking.mirror import BandMirror
from autotune.tracking.runs import Dataset
from autotune.tuning.judging.baseline import ExaminedBaseline, examine_baseline
from autotune.tuning.judging.judge import judge
from autotune.tuning.judging.together import Together, weigh_together
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.bench import Bench
from autotune.tuning.measuring.pictures import mosaic, png
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.executors import executor_for
from autotune.tuning.search.loop import Search, run_searches
from autotune.tuning.search.proposer import Proposer
from autotune.tuning.search.space import BASELINE
from autotune.tuning.search.trial import Outcome
from autotune.tuning.settings import Trait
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
    stopped: bool
    together: Together | None
    baseline: ExaminedBaseline | None


class BandRun:
    """Making one checks the request against the study so far, and changes nothing if it differs.

    `band` is its polarisation's name in a study of several, and otherwise None.
    """

    def __init__(
        self,
        request: Request,
        inputs: Inputs,
        band: str | None,
        storage: StudyStorage,
    ) -> None:
        self.band = band
        folder = request.folder if band is None else request.folder.of_band(band)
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
        self.speckle, self.warnings = inputs.summary, list(inputs.warnings)
        undoes_repeats = inputs.undoes_repeats
        if earlier and self._stored:
            self._keep_speckle(earlier["speckle"], model)
            undoes_repeats = earlier.get("undo_repeats", False)

        self.searches = []
        for requested in request.filters:
            filter_, space = requested.filter, requested.space_for(model)
            space = space.with_default(undo_repeats=True) if undoes_repeats else space
            stored = storage.remembered(
                filter_.name, "space", {"ours": requested.is_builtin, "table": space.table()}
            )
            # A later release may ship other ranges. A study goes on with those that it began with.
            if stored["ours"] and requested.is_builtin:
                space = space.parse(filter_, stored["table"], f"study {name!r}")
            else:
                began = filter_.completed(stored["table"][BASELINE])
                space = space.with_default(**filter_.moved_defaults(began, space.default))
                before = stored["table"] | {BASELINE: began}
                check_unchanged(name, before, space.table(), f"in the space of {filter_.name}, ")
            proposer = Proposer(filter_, space, model, settings.seed)
            records = [record.completed(filter_) for record in storage.records(filter_.name)]
            self.searches.append(Search(filter_, space, proposer, records, settings.trials))
        if request.only_registers and settings.trials is None:
            self._end_searches()
        filters = [*(earlier or {}).get("filters", []), *(s.filter.name for s in self.searches)]
        folder.describe(
            {
                "name": name,
                "band": band,
                "polarisation": inputs.band,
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

    def _end_searches(self) -> None:
        """No filter that has trials is given more."""
        outcome = self.folder.outcome() or {}
        for search in (search for search in self.searches if search.records):
            search.trials = len(search.records)
            search.has_stalled = outcome.get(search.filter.name, {}).get("stalled", False)

    def _keep_speckle(self, summary: dict[str, Any], model: SpeckleModel) -> None:
        """A study goes on with the model that it began with, whatever is measured now."""
        now = self.inputs.speckle.model
        self.speckle = stored_speckle(summary)
        if (
            self.speckle["noise_floor_db"] is None
            and self.inputs.summary["noise_floor_db"] is not None
        ):
            self.warnings.append(
                "this study began without the noise floor that is now found in its images, and "
                "goes on so. Its settings may suit dark ground badly: give another --name."
            )
            logger.warning(self.warnings[-1])
        elif model.is_unlike(now):
            self.warnings.append(
                f"this study began with speckle of {model}, which now measures {now}. "
                "Give another --name to start afresh."
            )
            logger.warning(self.warnings[-1])

    def run(
        self,
        mirror: BandMirror,
        stopper: Stopper,
        workers: int,
        client: "Client | None",
        progress: Callable[..., None],
    ) -> Findings:
        settings = self.request.settings
        definition = {"objective": settings.objective, "seed": settings.seed}
        definition |= settings.having(Trait.DEFINES_STUDY_IF_SET, only_set=True)
        definition |= {"matrix": self.inputs.matrix} if self.inputs.matrix else {}
        dataset = Dataset.of(self.inputs.names, self.inputs.digests, self.speckle)
        logs = {
            search: FilterLog(mirror, search.filter.name, definition, dataset, self.folder.pictures)
            for search in self.searches
        }
        for search, log in logs.items():
            log.add(search.records)
        logger.info(
            "%s: speckle of %s.",
            self.band or f"Study {self.request.name!r}",
            self.inputs.speckle.model,
        )
        sample = replace(self._sample(workers), own=self.request.own)
        self._check_objective_is_unchanged(sample)
        bench = Bench(sample)
        write_whole(self.folder.noisy_picture, png(mosaic(bench.noisy_pictures())))

        def on_trial(search: Search, outcome: Outcome) -> None:
            self.folder.save_pictures(search.filter.name, outcome.record.number, outcome.pictures)
            self._storage.add(search.filter.name, search.space, outcome.record)
            logs[search].add([outcome.record])
            progress(*self._progress(logs))

        def should_stop() -> bool:
            scores = (record.score for search in self.searches for record in search.records)
            return stopper.is_due(has_result=any(score is not None for score in scores))

        progress(*self._progress(logs))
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
            for log in logs.values():
                log.post_curves()
            stopped = stopper.has_cut_turn_short
            logger.info("%sJudging the finalists.", "Stopping. " if stopped else "")
            # The cluster may be the very reason for the stop.
            with executor_for(bench, workers, None if stopped else client) as executor:
                verdicts = judge(
                    self.searches, sample, executor, settings.objective, stopped=stopped
                )
                baseline = together = None
                if verdicts:
                    setting = self.request.baselines.of_band(self.inputs.band, sample.matrix)
                    baseline = examine_baseline(setting, verdicts, executor)
                if verdicts and not stopped:
                    together = weigh_together(verdicts, sample, executor, tuned_together=True)
                    together = together or self._offer(sample, verdicts, workers)
        return Findings(sample, self.searches, verdicts, stopped, together, baseline)

    def _offer(self, sample: Sample, verdicts: list[Verdict], workers: int) -> Together | None:
        if not any(crop.guides for crop in self.inputs.offer):
            return None
        speckle = replace(self.inputs.speckle, model=sample.model)
        offer = replace(Sample.prepare([], self.inputs.offer, speckle, workers), own=sample.own)
        with executor_for(Bench(offer), workers) as executor:
            return weigh_together(verdicts, offer, executor, tuned_together=False)

    def _check_objective_is_unchanged(self, sample: Sample) -> None:
        """Its name does not show that a function was edited, but its score of the pilots does."""
        if sample.own is None:
            return
        crops = sample.crops[: sample.searched]
        pilots = [crop.inner(own.image) for crop, own in zip(crops, sample.pilots, strict=False)]
        now = None
        with suppress(UndefinedIndexError):
            now = sample.own.score(crops, pilots)
        then = self._storage.remembered("", "objective", now)
        if (then is None) != (now is None) or not math.isclose(then or 0, now or 0, rel_tol=1e-6):
            self.warnings.append(
                f"{sample.own.name} scores the same pixels otherwise than when this study began, "
                "and its earlier trials keep their scores. If it was changed, give another --name."
            )
            logger.warning(self.warnings[-1])

    def _sample(self, workers: int) -> Sample:
        sample, inputs = self._stored, self.inputs
        if sample is not None and sample.piece is not None:
            return sample
        sample = sample or Sample.prepare(inputs.search, inputs.held_out, inputs.speckle, workers)
        sample = replace(
            sample,
            piece=inputs.piece,
            piece_guides=inputs.piece_guides,
            piece_matrix=inputs.piece_matrix,
        )
        sample.save(self.folder.sample)
        return sample

    def _progress(self, logs: dict[Search, FilterLog]) -> tuple[int, int, str]:
        leaders = [
            (leader.score, search.filter.name)
            for search in self.searches
            if (leader := logs[search].leader) is not None
        ]
        note = "best so far: {1} {0:.4g}".format(*min(leaders)) if leaders else ""
        done = sum(len(search.records) for search in self.searches)
        return done, sum(search.trials for search in self.searches), note
