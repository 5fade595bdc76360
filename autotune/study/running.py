"""Run a study from its request to its result. Each polarisation is tuned as if it were alone."""

import logging
import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

from autotune.core.cluster import connect
from autotune.core.options import option
from autotune.core.result import Result
from autotune.core.threads import checked_workers
from autotune.errors import InputError
from autotune.indices.blind import BlindIndices
from autotune.report.findings import Findings
from autotune.study.band_study import BandStudy
from autotune.study.commands import next_commands
from autotune.study.identity import check_unchanged
from autotune.study.inputs import Inputs, check_is_guided, read_inputs
from autotune.study.request import Request
from autotune.study.results import publish
from autotune.study.runs.annotating import annotate_study
from autotune.study.runs.home import Home, settle_experiment
from autotune.study.runs.opening import open_mirror
from autotune.study.runs.registering import register_study
from autotune.study.stopping import Stopper
from autotune.study.storage import StudyStorage, checked_storage_url, open_storage
from autotune.tracking.mirror import Mirror
from autotune.tracking.settings import our_settings
from autotune.tracking.store import Tracking
from autotune.tracking.workspace import Workspace
from autotune.tuning.objectives import Objective

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE_WHEN_STOPPING = 4.0

logger = logging.getLogger(__name__)


def run_study(
    request: Request,
    workers: int | None,
    *,
    storage_url: str | None,
    scheduler: str | None,
    progress: Callable[..., None] | None,
) -> Result:
    workspace = Workspace.at(request.store.workspace)
    tracking = Tracking(workspace.root, request.store.tracking_uri)
    stopper, workers = Stopper(request.settings.timeout), checked_workers(workers)
    if storage_url is not None:
        checked_storage_url(storage_url)
    bands = _read_bands(request)
    commands = next_commands(request, bands[0].first)
    with (
        our_settings(imports=False),
        nullcontext() if scheduler is None else connect(scheduler) as client,
        workspace.driving(request.name) as path,
        open_storage(path, storage_url, request.name) as storage,
    ):
        experiment = settle_experiment(storage, request.name)
        study_id, studies = _band_studies(request, bands, storage)
        home = Home(request.name, experiment, study_id)
        home.save(path)
        mirror = open_mirror(tracking, home, of_matrices=any(inputs.matrix for inputs in bands))
        patience: float | None = _PATIENCE_WHEN_STOPPING
        try:
            findings = _run_in_turn(studies, mirror, stopper, workers, client, progress)
            result = publish(request, studies, findings, mirror, commands)
            mirror.then(partial(annotate_study, tracking, request.folder, home))
            if stopper.reason is None:
                request.folder.mark_finished()
            patience = patience if stopper.reason == "interrupt" else None
        finally:
            mirror.close(patience)
    result["warnings"] += mirror.warnings
    link = tracking.link(mirror.experiment, home.view) if mirror.experiment else None
    ended = Result(result, workspace=workspace.root, mlflow_link=link, stopped=stopper.reason)
    if request.register is None or stopper.reason == "interrupt":
        return Result(ended, registered=None)
    return Result(ended, registered=register_study(request.register, ended, mirror))


def _read_bands(request: Request) -> list[Inputs]:
    settings, earlier = request.settings, request.folder.description()
    # An earlier release tuned files of several polarisations as one, and such a study goes on so.
    pooled = earlier is not None and None in request.folder.bands()
    # It also tuned only the diagonal of a matrix.
    is_of_intensities = earlier is not None and "matrix" not in earlier.get("identity", {})
    bands = read_inputs(
        request.images,
        request.references,
        settings,
        undo_repeats=not settings.for_tool,
        pooled=pooled,
        labels=request.labels,
        takes_matrices=not (is_of_intensities or settings.for_tool),
        tries_together=not settings.for_tool,
        index=None if request.folder.scores_crops else request.objective,
    )
    if settings.together:
        check_is_guided(settings.together, bands)
    for warning in dict.fromkeys(warning for inputs in bands for warning in inputs.warnings):
        logger.warning(warning)
    for inputs in bands:
        _check_objective_is_defined(request.objective, inputs)
    return bands


def _check_objective_is_defined(objective: Objective, inputs: Inputs) -> None:
    """An index that has no value even for a perfect filter would fail every trial."""
    if objective.needs_dates and any(c.others is None for c in (*inputs.search, *inputs.held_out)):
        raise InputError(
            f"the objective {objective.name!r} needs every image to have another date of the same "
            f"ground, with speckle of its own, and with {option('together', 'dates')} a third. "
            f"Give such dates without {option('stack', False)}, or choose another "
            f"{option('objective')}."
        )
    if inputs.scored:
        return
    noisy = [crop.inner(crop.noisy) for crop in inputs.search]
    figures = BlindIndices(noisy, inputs.speckle.model)([crop * 0 + 1 for crop in noisy])
    if reason := figures.reasons.get(objective.metric):
        raise InputError(
            f"{objective.name} cannot be computed on the sample windows of {inputs.names[0]}: "
            f"{reason}. Check {option('looks')}, raise {option('crops')}, or choose another "
            f"{option('objective')}."
        )


def _band_studies(
    request: Request, bands: Sequence[Inputs], storage: StudyStorage
) -> tuple[str, list[BandStudy]]:
    """The study's id, and its part for each band. A request that would change it is refused."""
    folder = request.folder
    names = [inputs.band or "" for inputs in bands] if bands[1:] else None
    if (earlier := folder.description()) is not None:
        check_unchanged(request.name, {"bands": earlier.get("bands")}, {"bands": names})
    if names is None:
        only = BandStudy(request, bands[0], None, storage)
        return only.study_id, [only]
    identity = {"bands": names}
    first = storage.remembered("", "study", {"id": uuid.uuid4().hex, "identity": identity})
    check_unchanged(request.name, {"bands": first["identity"].get("bands")}, identity)
    studies = [
        BandStudy(request, inputs, name, storage.of_band(name))
        for name, inputs in zip(names, bands, strict=True)
    ]
    scores_images = any(study.scored for study in studies)
    folder.describe({"name": request.name, "bands": names}, scores_images=scores_images)
    return first["id"], studies


def _run_in_turn(
    studies: Sequence[BandStudy],
    mirror: Mirror,
    stopper: Stopper,
    workers: int,
    client: "Client | None",
    progress: Callable[..., None] | None,
) -> dict[BandStudy, Findings]:
    """The findings of those that have any. They share the time, and an interrupt skips the rest."""

    def report(band: str | None, note: str) -> None:
        """A search that stalls lowers the total, so the count and its share only rise."""
        if progress:
            searches = [search for study in studies for search in study.searches]
            done = sum(len(search.records) for search in searches)
            total = sum(search.trials for search in searches)
            progress(done, total, f"{band} {note}" if band else note)

    findings: dict[BandStudy, Findings] = {}
    for turn, study in enumerate(studies):
        if stopper.reason == "interrupt" and not any(search.records for search in study.searches):
            continue
        stopper.begin_turn(share=(turn + 1) / len(studies))
        # Once a band has its findings, Ctrl-C must not lose them while the next one sets up.
        with stopper.catching_signals() if findings else nullcontext():
            band_mirror = mirror.of_band(study.band)
            on_trial = partial(report, study.band)
            if judged := study.run(band_mirror, stopper, workers, client, on_trial):
                findings[study] = judged
    return findings
