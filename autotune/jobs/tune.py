"""Run or resume a study."""

import logging
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from os import PathLike

from autotune.cluster import connect
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.indices.blind import BlindIndices
from autotune.result import Result
from autotune.search.objectives import OBJECTIVES
from autotune.study.driver import StudyRun
from autotune.study.folder import StudyFolder
from autotune.study.inputs import Inputs, read_inputs
from autotune.study.request import Images, SpaceLike, study_request
from autotune.study.results import publish
from autotune.study.stopping import Stopper
from autotune.study.storage import checked_storage_url, open_storage
from autotune.study.workspace import Workspace
from autotune.threads import checked_workers
from autotune.tracking.mirror import Mirror
from autotune.tracking.settings import our_settings
from autotune.tracking.store import Tracking

_PATIENCE_WHEN_STOPPING = 4.0

logger = logging.getLogger(__name__)


def tune(
    images: Images,
    filters: FilterLike | Iterable[FilterLike] | None = None,
    *,
    space: SpaceLike | None = None,
    objective: str | None = None,
    reference: Images | None = None,
    trials: int | None = None,
    timeout: float | None = None,
    name: str | None = None,
    seed: int | None = None,
    for_tool: str | None = None,
    max_seconds_per_megapixel: float | None = None,
    crops: int | None = None,
    crop_size: int | None = None,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    nodata: float | None = None,
    stack: bool | None = None,
    whiten: bool | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    scheduler: str | None = None,
    progress: Callable[..., None] | None = None,
) -> Result:
    """Find the filter and settings that suit these images. The same call again continues.

    Parameters
    ----------
    images : path, array, list of them, or the path of a study file
        Arguments that are given replace a study file's values.
    filters : str, callable or list of them, optional
        Names, "all", or functions of an intensity array and keyword parameters. Default: those
        in `space`, or else a short list of the strongest.
    space : path or mapping, optional
        Search spaces by filter name, which replace the built-in ones. For a single filter, its
        table alone: ``{"window": {"low": 3, "high": 15}, "decimate": [1, 2]}``.
    objective : str, optional
        What to minimise. The default, "risk", estimates the error against the unknown truth,
        and runs the filter twice a trial to do so. "stack" judges each date by the others.
        "m-guarded" and "alpha-beta-guarded" take the lowest published index that does not harm the
        image, and "m" and "alpha-beta" the lowest of all. Also "m-calibrated", "twin", "reference".
    reference : path, array or list of them, optional
        A clean image for all the images, or one for each. The true error is then reported, and
        the "reference" objective can minimise it.
    trials : int, optional
        Trials for each filter, counting those of earlier runs. Default: 24.
    timeout : float, optional
        Seconds after which the search stops, and the best so far is written.
    name : str, optional
        Names the study's folder and its MLflow experiment. Default: the first file's name.
    seed : int, optional
        With the same seed and number of workers, a study makes the same trials. Default: 0.
    for_tool : {"otb", "snap"}, optional
        Search only what Orfeo ToolBox or SNAP can run, so that `export` accepts the result.
    max_seconds_per_megapixel : float, optional
        Recommend nothing that needs more time than this on one core.
    crops, crop_size : int, optional
        How many crops are searched (8), and their side (96, less on a small image). Half as many
        again are held out. More pixels give surer results, and cost in proportion.
    domain, looks, band, nodata : optional
        As in `inspect`: each is found from the file when not given.
    stack : bool, optional
        Whether the images are co-registered dates of one place. The speckle is then measured from
        them, and they judge the gain. Default: true for georeferenced files on one grid.
    whiten : bool, optional
        Decorrelate the speckle of complex images first. The recipe then tells `apply` to do so.
    plugins : functions or "module:function" texts
        Filters of your own that `filters`, a space or a study file may name.
    workers : int, optional
        Threads to use. Default: one per core.
    workspace : path, optional
        Default: AUTOTUNE_WORKSPACE, or ./autotune-workspace.
    tracking_uri, storage, scheduler : str, optional
        An MLflow server, a PostgreSQL database for Optuna, and a Dask scheduler.
    progress : callable, optional
        Called as ``progress(done, total, note)`` after each trial.

    Returns
    -------
    Result
        ``recipe`` and ``report`` (paths), ``best`` (``filter``, ``params``, ``score``),
        ``best_classical`` (the same and its ``recipe``, when a network wins; else None),
        ``sure`` (false when the speckle is too uncertain for the gain to be believed),
        ``verdict``, ``filters`` (by name, best first: ``params``, ``score``, ``default_score``,
        ``trials``, ``gain`` and more), ``apply_seconds`` (the winner on the whole first image),
        ``guarded_command`` (the next step when the check disagrees with a published index),
        ``warnings``, and ``stopped``: None, "timeout" or
        "interrupt".
    """
    plugins = list(plugins)
    arguments = {
        **{"name": name, "objective": objective, "trials": trials, "timeout": timeout},
        **{"seed": seed, "for": for_tool, "max_seconds_per_megapixel": max_seconds_per_megapixel},
        **{"crops": crops, "crop_size": crop_size, "whiten": whiten},
        **{"domain": domain, "looks": looks, "band": band, "nodata": nodata, "stack": stack},
    }
    request = study_request(
        images, arguments, reference=reference, filters=filters, space=space, plugins=plugins
    )
    stopper, threads = Stopper(request.settings.timeout), checked_workers(workers)
    place = Workspace.at(workspace)
    tracking = Tracking(place.root, tracking_uri)
    if storage is not None:
        checked_storage_url(storage)
    inputs = read_inputs(
        request.images,
        request.references,
        request.settings,
        undo_repeats=not request.settings.for_tool,
    )
    for warning in inputs.warnings:
        logger.warning(warning)
    _check_objective_is_defined(request.settings.objective, inputs)

    with (
        our_settings(),
        nullcontext() if scheduler is None else connect(scheduler) as client,
        place.driving(request.name) as path,
        open_storage(path, storage, request.name) as record,
    ):
        study = StudyRun(request, inputs, StudyFolder(path), record)
        logger.info("Study %r: speckle of %s.", request.name, inputs.speckle.model)
        mirror = Mirror(tracking, request.name, study.study_id)
        patience: float | None = _PATIENCE_WHEN_STOPPING
        try:
            findings = study.run(mirror, stopper, threads, client, progress or _ignore)
            found = publish(
                study, findings, mirror, [p for p in plugins if isinstance(p, str)], threads
            )
            if stopper.reason is None:
                study.folder.mark_finished()
            patience = patience if stopper.reason == "interrupt" else None
        finally:
            mirror.close(patience)
    found["warnings"] += mirror.warnings
    link = tracking.link(mirror.experiment) if mirror.experiment else None
    return Result(found, workspace=place.root, mlflow_link=link, stopped=stopper.reason)


def _check_objective_is_defined(objective: str, inputs: Inputs) -> None:
    """An index that has no value even for a perfect filter would fail every trial."""
    if objective == "stack" and any(c.others is None for c in (*inputs.search, *inputs.held_out)):
        raise InputError(
            "the objective 'stack' needs every image to have another date of the same ground, with "
            "speckle of its own. Give such dates without --no-stack, or choose another --objective."
        )
    noisy = [crop.inner(crop.noisy) for crop in inputs.search]
    figures = BlindIndices(noisy, inputs.speckle.model)([crop * 0 + 1 for crop in noisy])
    if reason := figures.reasons.get(OBJECTIVES[objective]):
        raise InputError(
            f"{objective} cannot be computed on the crops of {inputs.names[0]}: {reason}. "
            "Check --looks, raise --crops, or choose another --objective."
        )


def _ignore(*arguments: object) -> None:
    """The progress callback when there is none."""
