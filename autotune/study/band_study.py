"""The study of one band: the only place where its record, its folder and its mirror meet."""

import logging
import math
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from autotune.core.notices import counted
from autotune.core.options import option
from autotune.core.textfiles import write_whole
from autotune.indices.undefined import UndefinedIndexError
from autotune.report.findings import Findings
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
from autotune.tuning.judging.baseline import validate_baseline
from autotune.tuning.judging.judge import judge
from autotune.tuning.judging.together import Together, weigh_together
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.objective_function import function_score
from autotune.tuning.measuring.pictures import mosaic, png
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.executors import Executor, executor_for
from autotune.tuning.search.loop import Search, run_trials, trials_by_an_index
from autotune.tuning.search.space import BASELINE
from autotune.tuning.settings import Trait
from autotune.version import __version__

if TYPE_CHECKING:
    from distributed import Client

logger = logging.getLogger(__name__)


class BandStudy:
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
        new = {"id": uuid.uuid4().hex, "identity": identity}
        first = storage.remembered("", "study", new | ({"on": "images"} if inputs.scored else {}))
        self.scored = inputs.scored if "on" in first else ()
        check_unchanged(name, first["identity"], identity)
        self.study_id: str = first["id"]
        self._stored = Sample.load(folder.sample) if earlier and folder.sample.exists() else None
        model = self._stored.model if self._stored else inputs.speckle.model
        self.speckle, self.warnings = inputs.summary, list(inputs.warnings)
        if request.objective.is_published and not (self.scored or inputs.matrix):
            self._warn(
                f"this study began by taking {settings.objective} on sample windows, and goes on "
                "so. A new one takes it on the image, as `score` does: give another "
                f"{option('name')}."
            )
        undoes_repeats = inputs.undoes_repeats
        if earlier and self._stored:
            self._keep_speckle(earlier["speckle"], model)
            undoes_repeats = earlier.get("undo_repeats", False)

        self.searches = []
        by_index_alone = bool(self.scored) and request.objective.is_final
        for requested in request.filters:
            filter_, space = requested.filter, requested.space_for(model)
            if by_index_alone and requested.is_builtin:  # they are fixed for the error's sake
                space = space.with_switches_free()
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
            records = [record.completed(filter_) for record in storage.records(filter_.name)]
            self.searches.append(
                Search(
                    filter_,
                    space,
                    model,
                    seed=settings.seed,
                    records=records,
                    trials=settings.trials
                    or (trials_by_an_index(filter_) if by_index_alone else None),
                )
            )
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
                "read_with": settings.having(Trait.READS_IMAGES, only_set=True),
                "storage": storage.place,
                "speckle": self.speckle,
                "undo_repeats": undoes_repeats,
                "last_run": datetime.now(UTC).isoformat(timespec="seconds"),
                "written_by": __version__,
            },
            scores_images=bool(self.scored),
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
            self._warn(
                "this study began without the noise floor that is now found in its images, and "
                "goes on so. Its settings may suit dark ground badly: give another "
                f"{option('name')}."
            )
        elif model.is_unlike(now):
            self._warn(
                f"this study began with speckle of {model}, which now measures {now}. "
                f"Give another {option('name')} to start afresh."
            )

    def _warn(self, warning: str) -> None:
        self.warnings.append(warning)
        logger.warning(warning)

    def run(
        self,
        mirror: BandMirror,
        stopper: Stopper,
        workers: int,
        client: "Client | None",
        progress: Callable[[str], None],
    ) -> Findings | None:
        """Search, then judge. None if no filter has a usable trial."""
        logs = self._open_logs(mirror)
        subject = self.band or f"Study {self.request.name!r}"
        logger.info("%s: speckle of %s.", subject, self.inputs.speckle.model)
        evaluator = Evaluator(self._sample(workers), self.request.objective, self.scored)
        self._check_objective_is_unchanged(evaluator.sample)
        write_whole(self.folder.noisy_picture, png(mosaic(evaluator.noisy_pictures())))

        def should_stop() -> bool:
            scores = (record.score for search in self.searches for record in search.records)
            return stopper.is_due(has_result=any(score is not None for score in scores))

        progress(self._best_so_far(logs))
        with stopper.catching_signals():
            with executor_for(evaluator, workers, client) as executor:
                for search, trial in run_trials(
                    self.searches,
                    executor,
                    max_seconds_per_megapixel=self.request.settings.max_seconds_per_megapixel,
                    should_stop=should_stop,
                ):
                    name, record = search.filter.name, trial.record
                    self.folder.save_pictures(name, record.number, trial.pictures)
                    self._storage.add(name, search.space, record)
                    logs[search].add([record])
                    progress(self._best_so_far(logs))
            for log in logs.values():
                log.post_curves()
            stopped = stopper.has_cut_turn_short
            logger.info("%sJudging the best trials.", "Stopping. " if stopped else "")
            # The cluster may be the very reason for the stop.
            with executor_for(evaluator, workers, None if stopped else client) as executor:
                return self._judge(executor, workers, stopped=stopped)

    def _open_logs(self, mirror: BandMirror) -> dict[Search, FilterLog]:
        settings = self.request.settings
        definition = {"objective": settings.objective, "seed": settings.seed}
        definition |= settings.having(Trait.DEFINES_STUDY_IF_SET, only_set=True)
        definition |= {"matrix": self.inputs.matrix} if self.inputs.matrix else {}
        definition |= {"index_on": "images"} if self.scored else {}
        dataset = Dataset.of(self.inputs.names, self.inputs.digests, self.speckle)
        logs = {
            search: FilterLog(mirror, search.filter.name, definition, dataset, self.folder.pictures)
            for search in self.searches
        }
        for search, log in logs.items():
            log.add(search.records)
        return logs

    def _judge(self, executor: Executor, workers: int, *, stopped: bool) -> Findings | None:
        sample, verdicts = (
            executor.evaluator.sample,
            judge(self.searches, executor, stopped=stopped),
        )
        if not verdicts:
            return None
        setting = self.request.baselines.of_band(self.inputs.band, sample.matrix)
        baseline, together = validate_baseline(setting, verdicts, executor), None
        if not stopped:
            together = weigh_together(verdicts, executor, tuned_together=True)
            together = together or self._try_together(sample, verdicts, workers)
        kind = "searched" if sample.held_out == sample.search else "held-out"
        return Findings(
            band=self.band,
            images=self.inputs.names,
            crops=counted(len(verdicts[0].chosen.held_out.crops), f"{kind} sample window"),
            speckle=self.speckle,
            sample=sample,
            objective=self.request.objective,
            verdicts=verdicts,
            warnings=self.warnings,
            together=together,
            baseline=baseline,
            workers=workers,
            stopped=stopped,
        )

    def _try_together(
        self, sample: Sample, verdicts: list[Verdict], workers: int
    ) -> Together | None:
        if not any(crop.guides for crop in self.inputs.guided_crops):
            return None
        speckle = replace(self.inputs.speckle, model=sample.model)
        guided = Sample.prepare([], self.inputs.guided_crops, speckle, workers)
        with executor_for(Evaluator(guided, self.request.objective), workers) as executor:
            return weigh_together(verdicts, executor, tuned_together=False)

    def _check_objective_is_unchanged(self, sample: Sample) -> None:
        """Its name does not show that a function was edited, but its score of the pilots does."""
        objective = self.request.objective
        if not objective.is_users:
            return
        crops = sample.crops[: sample.searched]
        pilots = [
            crop.inner(pilot.image) for crop, pilot in zip(crops, sample.pilots, strict=False)
        ]
        now = None
        with suppress(UndefinedIndexError):
            now = function_score(objective, crops, pilots)
        then = self._storage.remembered("", "objective", now)
        if (then is None) != (now is None) or not math.isclose(then or 0, now or 0, rel_tol=1e-6):
            self._warn(
                f"{objective.name} scores the same pixels otherwise than when this study began, "
                "and its earlier trials keep their scores. If it was changed, give another "
                f"{option('name')}."
            )

    def _sample(self, workers: int) -> Sample:
        sample, inputs = self._stored, self.inputs
        if sample is None or sample.preview is None:
            sample = sample or Sample.prepare(
                inputs.search, inputs.held_out, inputs.speckle, workers
            )
            sample = replace(sample, preview=inputs.preview)
            sample.save(self.folder.sample)
        return sample

    def _best_so_far(self, logs: dict[Search, FilterLog]) -> str:
        leaders = [
            (leader.score, search.filter.name)
            for search in self.searches
            if (leader := logs[search].leader) is not None
        ]
        return "best so far: {1} {0:.4g}".format(*min(leaders)) if leaders else ""
