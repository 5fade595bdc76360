"""Set a study's tuned settings beside the defaults, on held-out pixels or on other images."""

from collections.abc import Callable, Iterable
from os import PathLike

from autotune.core.arguments import as_images
from autotune.core.options import option
from autotune.core.result import Result
from autotune.core.threads import checked_workers
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.study.baselines import BaselineLike
from autotune.study.comparing import Comparison
from autotune.study.outputs import Outputs
from autotune.study.request import Images
from autotune.tracking.location import Store


def compare(
    name: str,
    images: Images | None = None,
    *,
    reference: Images | None = None,
    labels: Images | None = None,
    baseline: BaselineLike | None = None,
    objective: str | Callable[..., float] | None = None,
    report: str | PathLike[str] | None = None,
    csv: str | PathLike[str] | None = None,
    table: str | PathLike[str] | None = None,
    figure: str | PathLike[str] | None = None,
    overwrite: bool = False,
    domain: str | None = None,
    looks: float | None = None,
    band: int | str | None = None,
    matrix: str | None = None,
    nodata: float | None = None,
    noise_floor: float | str | None = None,
    stack: bool | None = None,
    together: str | None = None,
    plugins: Iterable[FilterLike] = (),
    workers: int | None = None,
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
) -> Result:
    """Measure each filter of a study with its recommended and its default settings.

    Parameters
    ----------
    name : str
        The study.
    images : path, array or list of them, optional
        Other images to compare on. Default: the study's held-out sample windows, which it keeps.
    reference : path, array or list of them, optional
        The truth of `images`. The gains are then true, not estimated.
    labels : path, array or list of them, optional
        Classes on the grid of `images`, for an objective of your own, as in `tune`.
    baseline : str, callable or path, optional
        A filter, a recipe or another study's name. The verdict says whether the study beats it.
    objective : callable or "module:function", optional
        An objective of your own to judge by. A study that was tuned by one needs it again.
    report : path, optional
        Where to write the HTML page. Default: in the study's folder.
    csv : path, optional
        Where to write all the numbers. Default: in the study's folder.
    table : path, optional
        A table for a paper, as .tex, .md or .csv: M and alpha-beta with their intervals, and the
        estimated error. It states the pixels, versions, seed and looks.
    figure : path, optional
        A figure for a paper, as .pdf, .svg or .png: noisy, filtered and ratio images, default
        beside tuned, on one stretch for each polarisation.
    overwrite : bool
        Replace a `report`, `csv`, `table` or `figure` that exists.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        That of `images`. Found from the tags and the values when not given.
    looks : float, optional
        Equivalent number of looks. Filters assume the study's speckle, with these looks if they
        are given.
    band : int or str, optional
        Number, from 1, or name of one band of `images`.
    matrix : {"C2", "C3", "C4", "T3", "T4"}, optional
        Form that polarimetric matrix from complex channels. A stored matrix needs no option.
    nodata : float, optional
        The value that marks no data. Found from the file when not given.
    noise_floor : float or "none", optional
        The noise power that was subtracted, in dB. Default: found for each image and band.
    together : {"dates", "polarisations", "all", "none"}, optional
        Filter each image with the help of those others. Default: as the study did.
    stack : bool, optional
        Whether `images` are co-registered dates of one place. Default: if they share a map grid.
    plugins : functions or "module:function" texts
        Filters of your own that the study or the baseline names.
    workers : int, optional
        Threads to use. Default: one per core.
    workspace : path, optional
        The folder that holds the study. Default: AUTOTUNE_WORKSPACE, or ./autotune-workspace.
    tracking_uri : str, optional
        The MLflow server, as in `tune`. A comparison on other images is logged as a run.

    Returns
    -------
    Result
        ``report``, ``csv``, ``table`` and ``figure`` (paths, or None for one not asked for),
        ``verdict``, ``best``, ``filters`` (as from `tune`, with
        the figures of ``tuned`` and ``default``), ``speckle``, ``warnings``, and ``baseline``,
        ``together`` and ``bands`` as from `tune`. A polarisation gets the study's settings for it.
    """
    reading = {"domain": domain, "looks": looks, "band": band, "nodata": nodata, "stack": stack}
    reading |= {"noise_floor": noise_floor, "together": together, "matrix": matrix}
    store, workers = Store(workspace, tracking_uri), checked_workers(workers)
    comparison = Comparison(name, reading, baseline, list(plugins), store, workers)
    sources, references, classes = as_images(images), as_images(reference), as_images(labels)
    for argument, beside in (("reference", references), ("labels", classes)):
        if beside and not sources:
            raise InputError(f"{option(argument)} goes with other images: give those too.")
    outputs = Outputs.checked(
        {"report": report, "csv": csv, "table": table, "figure": figure}, overwrite=overwrite
    )
    return comparison.run(sources, references, classes, objective, outputs)
