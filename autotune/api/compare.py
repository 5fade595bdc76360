"""Set a study's tuned settings beside the defaults, on its held-out crops or on other images."""

import logging
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from autotune.core.arguments import as_images
from autotune.core.options import checked_together
from autotune.core.result import Result, shown_as
from autotune.core.textfiles import validated
from autotune.core.threads import checked_workers
from autotune.errors import InputError
from autotune.filters.registry import FilterLike
from autotune.report.page import write_report
from autotune.report.summary import of_all_bands, section_summary, write_table
from autotune.report.wording import command_line
from autotune.study.baselines import BaselineLike, Baselines
from autotune.study.comparing import compared, ended_bands, pairings
from autotune.study.folder import StudyFolder
from autotune.study.inputs import check_is_guided, read_inputs
from autotune.study.request import Images, check_labels_are_used, own_objective
from autotune.study.runs.compare_runs import log_comparison
from autotune.tracking.finished_runs import warning_of_faults
from autotune.tracking.location import Store
from autotune.tracking.runs import Dataset
from autotune.tracking.store import Tracking
from autotune.tracking.workspace import Workspace
from autotune.tuning.measuring.own_objective import OwnObjective
from autotune.tuning.objectives import is_own
from autotune.tuning.settings import Settings

logger = logging.getLogger(__name__)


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
        Other images to compare on. Default: the study's held-out crops, which it keeps.
    reference : path, array or list of them, optional
        The truth of `images`. The gains are then true, not estimated.
    labels : path, array or list of them, optional
        Classes on the grid of `images`, for an objective of your own, as in `tune`.
    baseline : str, callable or path, optional
        A filter or a recipe, as in `tune`. The verdict says whether the study beats it.
    objective : callable or "module:function", optional
        An objective of your own to judge by. A study that was tuned by one needs it again.
    report : path, optional
        Where to write the HTML page. Default: in the study's folder.
    csv : path, optional
        Where to write the table. Default: in the study's folder.
    overwrite : bool
        Replace a `report` or `csv` that exists.
    domain : {"intensity", "amplitude", "db", "complex"}, optional
        That of `images`. Found from the tags and the values when not given.
    looks : float, optional
        Equivalent number of looks. Filters are told the study's speckle, with these looks if they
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
        ``report`` and ``csv`` (paths), ``verdict``, ``best``, ``filters`` (as from `tune`, with
        the figures of ``tuned`` and ``default``), ``speckle``, ``warnings``, and ``baseline``,
        ``together`` and ``bands`` as from `tune`. A polarisation gets the study's settings for it.
    """
    place = Workspace.at(workspace)
    folder, tracking = StudyFolder.existing(place, name), Tracking(place.root, tracking_uri)
    threads, plugins = checked_workers(workers), list(plugins)
    studied = ended_bands(name, folder, plugins)
    sources, references = as_images(images), as_images(reference)
    classes = as_images(labels)
    for flag, beside in (("--reference", references), ("--labels", classes)):
        if beside and not sources:
            raise InputError(f"{flag} goes with other images: give those too.")
    for path in (Path(given) for given in (report, csv) if given is not None):
        if not path.parent.is_dir() or path.is_dir():
            raise InputError(f"cannot write {path}: give a file in a folder that exists.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Give --overwrite to replace it.")

    description, inputs, stem = next(iter(studied.values())).description, [], "compare"
    studied_together = description["identity"].get("together")
    kind = studied_together if together is None else checked_together(together)
    if kind not in (None, studied_together) and not sources:
        raise InputError(
            f"study {name!r} was not tuned with --together {kind}, so its crops lack those guides. "
            "Give the images to compare on."
        )
    own = _own_objective(objective, description, classes, on_own_crops=not sources)
    reading = {"domain": domain, "looks": looks, "band": band, "nodata": nodata, "stack": stack}
    reading |= {"noise_floor": noise_floor, "together": kind, "matrix": matrix}
    settings = validated(Settings, Settings.lasting(description["identity"]) | reading, "compare")
    baselines = Baselines.of(baseline, plugins, settings, Store(workspace, tracking_uri))
    if sources:
        undo_repeats = description.get("undo_repeats", False)
        inputs = read_inputs(
            sources,
            references,
            settings,
            undo_repeats=undo_repeats,
            labels=classes,
            takes_matrices="matrix" in description["identity"],
        )
        if kind and kind != studied_together:
            check_is_guided(kind, inputs)
        stem = f"compare-{inputs[0].digests[0][:8]}"
    changed = [] if kind == studied_together else [f"--together={kind or 'none'}"]
    stem += f"-together-{kind or 'none'}" if changed else ""
    page, table = (
        Path(report or folder.path / f"{stem}.html"),
        Path(csv or folder.path / f"{stem}.csv"),
    )
    named = [f"--plugin={plugin}" for plugin in plugins if isinstance(plugin, str)]
    command = command_line(
        "apply", "IMAGE", "OUTPUT.tif", "--recipe", folder.recipe, *changed, *named
    )
    with ExitStack() as filtering:
        sections = [
            compared(
                each,
                *pair,
                looks=looks,
                together=kind,
                plugins=plugins,
                own=own,
                baselines=baselines,
                workers=threads,
                filtering=filtering,
            )
            for each, pair in pairings(studied, inputs, band).items()
        ]
        write_table(table, sections)
        searched_by = description["identity"]["objective"]
        html = write_report(page, sections, name=name, objective=searched_by, apply_command=command)
    bands = {
        section.band: section_summary(
            section, folder.filter_recipe, None if changed else folder.recipe
        )
        for section in sections
    }
    result = Result(name=name, report=page, csv=table, **of_all_bands(bands), run_id=None)
    for warning in result.warnings:
        logger.warning(warning)
    with warning_of_faults(tracking, result.warnings):
        for section, given in zip(sections, inputs, strict=False):
            dataset = Dataset.of(given.names, given.digests, given.summary)
            run_id = log_comparison(tracking, result, section.band, dataset)
            result["run_id"] = result.run_id or run_id
    return shown_as(html, result)


def _own_objective(
    given: Any, description: dict[str, Any], labels: list[Any], *, on_own_crops: bool
) -> OwnObjective | None:
    """A study's folder names its objective, but only the user can have code run."""
    identity, name = description["identity"], description["name"]
    own = own_objective(given, has_labels="labels" in identity if on_own_crops else bool(labels))
    if given is not None and own is None:
        raise InputError(f"compare takes an --objective of your own, module:function; got {given}.")
    if own is None and is_own(identity["objective"]):
        raise InputError(
            f"study {name!r} was tuned by a function of your own. Give it again: "
            f"--objective {identity['objective']}."
        )
    if own and on_own_crops and not is_own(identity["objective"]):
        raise InputError(f"study {name!r} was not tuned by {own.name}. Give images to compare on.")
    check_labels_are_used(labels, own)
    return own
