"""Run or resume a study."""

from collections.abc import Callable, Iterable
from os import PathLike
from typing import Never

from autotune.core.result import Result
from autotune.errors import unknown_name
from autotune.filters.registry import FilterLike
from autotune.study.baselines import BaselineLike
from autotune.study.request import Images, SpaceLike, study_request
from autotune.study.running import run_study
from autotune.tracking.location import Store
from autotune.tuning.settings import Settings, with_settings_described


def tune(
    images: Images,
    filters: FilterLike | Iterable[FilterLike] | None = None,
    *,
    space: SpaceLike | None = None,
    reference: Images | None = None,
    labels: Images | None = None,
    baseline: BaselineLike | None = None,
    register: str | None = None,
    name: str | None = None,
    objective: str | Callable[..., float] | None = None,
    trials: int | None = None,
    timeout: float | None = None,
    seed: int | None = None,
    for_tool: str | None = None,
    max_seconds_per_megapixel: float | None = None,
    crops: int | None = None,
    crop_size: int | None = None,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    whiten: bool | None = None,
    together: str | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    storage: str | None = None,
    scheduler: str | None = None,
    progress: Callable[..., None] | None = None,
    **unknown: Never,
) -> Result:
    """Find the filter and settings that suit these images. The same call again continues.

    Parameters
    ----------
    images : path, array, dict of arrays, Dataset, list of them, or the path of a study file
        Each polarisation is tuned, and a polarimetric matrix as a whole.
        Arguments that are given replace a study file's values.
    filters : str, callable or list of them, optional
        Names, "all", or functions of an intensity array and keyword parameters. Default: those
        in `space`, or else a short list of the strongest.
    space : path, mapping or "published", optional
        Search spaces by filter name, which replace the built-in ones. For a single filter, its
        table alone: ``{"window": {"low": 3, "high": 15}, "decimate": [1, 2]}``. With "published",
        only the parameters that each filter's paper defines are searched, from its own setting.
    reference : path, array or list of them, optional
        A clean image for all the images, or one for each. The true error is then reported, and
        the "reference" objective can minimise it.
    labels : path, array or list of them, optional
        Classes on the images' grid, for all of them or for each. An objective of your own then
        also gets ``labels``, and the sample windows hold every class.
    baseline : str, callable or path, optional
        A filter, a recipe or another study's name, against which the recommendation is set.
        Default: SNAP's default, Lee sigma in 7 x 7, or for a matrix its polarimetric refined Lee.
    register : str, optional
        Register the recipe in MLflow, as a new version of this model. A finished study is given no
        more trials for it.
    {settings}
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
    **unknown
        Any other keyword is refused, with the nearest name that exists.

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
        ``lowest`` (for ``m`` and ``alpha_beta``, the trial that is lowest by that index: its
        ``filter``, ``trial``, ``params``, ``figures`` and ``recipe``, and the ``windows`` that it
        was ``measured_on``; None where the index is undefined),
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
    arguments = locals()
    for name in unknown:
        raise unknown_name(
            "argument", name, [key for key in arguments if key != "unknown"], where="of tune"
        )
    request = study_request(
        images,
        filters,
        {key: arguments[key] for key in Settings.model_fields},
        space=space,
        reference=reference,
        labels=labels,
        baseline=baseline,
        register=register,
        plugins=list(plugins),
        store=Store(workspace, tracking_uri),
    )
    return run_study(request, workers, storage_url=storage, scheduler=scheduler, progress=progress)


tune.__doc__ = with_settings_described(tune.__doc__ or "")
