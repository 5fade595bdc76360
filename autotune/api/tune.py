"""Run or resume a study."""

import logging
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import partial
from os import PathLike
from typing import Any

from autotune.core.cluster import connect
from autotune.core.result import Result
from autotune.core.threads import checked_workers
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.indices.blind import BlindIndices
from autotune.study.bands import Study
from autotune.study.baselines import BaselineLike
from autotune.study.commands import next_commands
from autotune.study.folder import StudyFolder
from autotune.study.inputs import Inputs, check_is_guided, read_inputs
from autotune.study.request import Images, SpaceLike, study_request
from autotune.study.results import publish
from autotune.study.runs.registering import register_study
from autotune.study.stopping import Stopper
from autotune.study.storage import checked_storage_url, open_storage
from autotune.tracking.location import Store
from autotune.tracking.mirror import Mirror
from autotune.tracking.registry import checked_model_name
from autotune.tracking.settings import our_settings
from autotune.tracking.store import Tracking
from autotune.tracking.view import view_state
from autotune.tracking.workspace import Workspace
from autotune.tuning.objectives import metric_of
from autotune.tuning.settings import takes_settings, type_of

_PATIENCE_WHEN_STOPPING = 4.0

logger = logging.getLogger(__name__)


@takes_settings(type_of)
def tune(
    images: Images,
    filters: FilterLike | Iterable[FilterLike] | None = None,
    *,
    space: SpaceLike | None = None,
    reference: Images | None = None,
    labels: Images | None = None,
    baseline: BaselineLike | None = None,
    register: str | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    scheduler: str | None = None,
    progress: Callable[..., None] | None = None,
    **settings: Any,
) -> Result:
    """Find the filter and settings that suit these images. The same call again continues.

    Parameters
    ----------
    images : path, array, Dataset, list of them, or the path of a study file
        Each polarisation is tuned, and a polarimetric matrix as a whole.
        Arguments that are given replace a study file's values.
    filters : str, callable or list of them, optional
        Names, "all", or functions of an intensity array and keyword parameters. Default: those
        in `space`, or else a short list of the strongest.
    space : path or mapping, optional
        Search spaces by filter name, which replace the built-in ones. For a single filter, its
        table alone: ``{"window": {"low": 3, "high": 15}, "decimate": [1, 2]}``.
    reference : path, array or list of them, optional
        A clean image for all the images, or one for each. The true error is then reported, and
        the "reference" objective can minimise it.
    labels : path, array or list of them, optional
        Classes on the images' grid, for all of them or for each. An objective of your own then
        also gets ``labels``, and the crops hold every class.
    baseline : str, callable or path, optional
        A filter or a recipe, against which the recommendation is set. Default: SNAP's default,
        Lee sigma in 7 x 7, or for a matrix its polarimetric refined Lee.
    register : str, optional
        Register the recipe in MLflow, as a new version of this model. A finished study is given no
        more trials for it.
    **settings
    plugins : functions or "module:function" texts
        Filters of your own that `filters`, a space or a study file may name.
    workers : int, optional
        Threads to use. Default: one per core.
    workspace : path, optional
        The folder for studies and MLflow runs. Default: AUTOTUNE_WORKSPACE, or
        ./autotune-workspace.
    tracking_uri : str, optional
        The MLflow server to log to. Default: MLFLOW_TRACKING_URI, or the workspace's own store.
    storage : str, optional
        The address of a PostgreSQL database, in which Optuna then keeps the trials.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then run the trials.
    progress : callable, optional
        Called as ``progress(done, total, note)`` after each trial.

    Returns
    -------
    Result
        ``recipe`` and ``report`` (paths), ``best`` (``filter``, ``params``, ``score``),
        ``baseline`` (its ``filter``, ``params`` and ``figures``, the recommendation's ``gain`` over
        it with a ``gain_interval``, and whether it is ``beaten``),
        ``best_classical`` (as ``best``, with its ``recipe``, when a network wins; else None),
        ``sure`` (false when the speckle model is in doubt), ``model_check`` (that model against
        the image's flat ground: ``agrees``, ``reason``, and ``rows`` by brightness),
        ``verdict``, ``filters`` (by name, best first: ``params``, ``score``, ``default_score``,
        ``trials``, ``stalled``, ``gain``, ``baseline_gain`` and more),
        ``apply_seconds`` (the winner on the whole first image),
        ``together`` (what filtering the images together gains over each alone: its ``kind``,
        ``gain``, ``gain_interval`` and ``recipe``, and more; None for a lone image),
        ``guarded_command`` (the next step when the check disagrees with a published index),
        ``matrix`` (such as "T3", or None),
        ``registered`` (``name``, ``version``, ``uri`` and ``run_id``; or None),
        ``warnings``, and ``stopped``: None, "timeout" or "interrupt". With several polarisations,
        ``bands`` has the result of each, ``best`` and ``filters`` are the first one's, and the
        ``recipe`` has a setting for each; otherwise ``bands`` is None.
    """
    plugins = list(plugins)
    requested = partial(
        study_request,
        images,
        settings,
        reference=reference,
        space=space,
        plugins=plugins,
        labels=labels,
        baseline=baseline,
        store=Store(workspace, tracking_uri),
    )
    request, place = requested(filters=filters), Workspace.at(workspace)
    tracking = Tracking(place.root, tracking_uri)
    folder = StudyFolder(place.study_folder(request.name))
    request.baselines.check_is_outside(folder.path)
    is_finished = bool(register is not None and checked_model_name(register) and folder.is_finished)
    if is_finished and not filters:
        request = requested(filters=folder.filters_of_last_run())
    stopper, threads = Stopper(request.settings.timeout), checked_workers(workers)
    if storage is not None:
        checked_storage_url(storage)
    # An earlier release tuned files of several polarisations as one, and such a study goes on so.
    earlier = folder.description()
    pooled = earlier is not None and None in folder.bands()
    # It also tuned only the diagonal of a matrix.
    is_of_intensities = earlier is not None and "matrix" not in earlier.get("identity", {})
    bands = read_inputs(
        request.images,
        request.references,
        request.settings,
        undo_repeats=not request.settings.for_tool,
        pooled=pooled,
        labels=request.labels,
        takes_matrices=not (is_of_intensities or request.settings.for_tool),
        offers=not request.settings.for_tool,
    )
    if together := request.settings.together:
        check_is_guided(together, bands)
    for warning in dict.fromkeys(warning for inputs in bands for warning in inputs.warnings):
        logger.warning(warning)
    for inputs in bands:
        _check_objective_is_defined(request.settings.objective, inputs)
    named_plugins = [plugin for plugin in plugins if isinstance(plugin, str)]
    commands = next_commands(request, bands[0].first, folder.recipe, named_plugins)

    with (
        our_settings(imports=False),
        nullcontext() if scheduler is None else connect(scheduler) as client,
        place.driving(request.name) as path,
        open_storage(path, storage, request.name) as record,
    ):
        study = Study(request, bands, folder, record)
        if is_finished and request.settings.trials is None:
            study.end_searches()
        mirror = Mirror(
            tracking,
            request.name,
            study.id,
            view_state(of_matrices=any(band.matrix for band in bands)),
        )
        patience: float | None = _PATIENCE_WHEN_STOPPING
        try:
            findings = study.run(mirror, stopper, threads, client, progress or _ignore)
            result = publish(study, findings, mirror, commands, threads)
            if stopper.reason is None:
                folder.mark_finished()
            patience = patience if stopper.reason == "interrupt" else None
        finally:
            mirror.close(patience)
    result["warnings"] += mirror.warnings
    link = tracking.link(mirror.experiment) if mirror.experiment else None
    ended = Result(result, workspace=place.root, mlflow_link=link, stopped=stopper.reason)
    is_registered = register is not None and stopper.reason != "interrupt"
    return Result(
        ended, registered=register_study(str(register), ended, mirror) if is_registered else None
    )


def _check_objective_is_defined(objective: str, inputs: Inputs) -> None:
    """An index that has no value even for a perfect filter would fail every trial."""
    if objective == "stack" and any(c.others is None for c in (*inputs.search, *inputs.held_out)):
        raise InputError(
            "the objective 'stack' needs every image to have another date of the same ground, with "
            "speckle of its own, and with --together dates a third. Give such dates without "
            "--no-stack, or choose another --objective."
        )
    noisy = [crop.inner(crop.noisy) for crop in inputs.search]
    figures = BlindIndices(noisy, inputs.speckle.model)([crop * 0 + 1 for crop in noisy])
    if reason := figures.reasons.get(metric_of(objective)):
        raise InputError(
            f"{objective} cannot be computed on the crops of {inputs.names[0]}: {reason}. "
            "Check --looks, raise --crops, or choose another --objective."
        )


def _ignore(*arguments: object) -> None:
    """The progress callback when there is none."""
