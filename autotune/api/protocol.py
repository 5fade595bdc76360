"""The Monte Carlo version of Lee's protocol (Moschetti and others, 2006)."""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arguments import as_list
from autotune.core.result import Result
from autotune.core.textfiles import write_whole
from autotune.core.threads import checked_workers, map_on_threads
from autotune.engine.plan import FilterPlan
from autotune.errors import checked_whole
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, find_filter
from autotune.filters.scene import Scene
from autotune.indices.classical.lee_protocol import MEASURES, protocol_measures
from autotune.recipes.recipe import RecipeLike, Setting
from autotune.recipes.resolving import resolve_recipe
from autotune.report.box_plots import box_plots
from autotune.report.csv_file import write_csv
from autotune.speckle.model import SpeckleModel, checked_looks
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.strips import SITUATIONS
from autotune.tracking.finished_runs import warning_of_faults
from autotune.tracking.location import Store
from autotune.tracking.protocol_runs import log_protocol
from autotune.tracking.store import Tracking
from autotune.tracking.workspace import Workspace, checked_name

PAPERS_FILTERS = ("lee", "map-g0", "map-gh")
MAX_REPLICATIONS = 10_000

logger = logging.getLogger(__name__)


def protocol(
    filters: FilterLike | Sequence[FilterLike] = (),
    *,
    recipes: RecipeLike | Sequence[RecipeLike] = (),
    situations: int | Sequence[int] = (),
    replications: int = 100,
    looks: float | None = None,
    name: str = "protocol",
    seed: int = 0,
    workers: int | None = None,
    plugins: Sequence[FilterLike] = (),
    workspace: str | PathLike[str] | None = None,
    tracking_uri: str | None = None,
    progress: Callable[..., None] | None = None,
) -> Result:
    """Assess filters side by side on many speckled copies of the strips-and-points phantom.

    Parameters
    ----------
    filters : names or functions
        Filters to run at their defaults. With no recipes either: lee, map-g0 and map-gh.
    recipes : Recipes, paths, dicts or results of `tune`
        Recipes to run beside them.
    situations : numbers from 0 to 6
        0 is constant ground, and the others are textured. All seven when not given.
    replications : int
        Images drawn for each situation. Every filter gets the same ones.
    looks : float, optional
        Draw white speckle with these looks. When not given, the speckle is that of the first
        recipe that records one, or else white with one look.
    name : str
        Names the folder in the workspace, whose files are replaced, and the MLflow experiment.
    seed : int
        The same seed gives the same figures, with any number of `workers`.
    workers : int, optional
        Threads to use. One per core when not given.
    plugins : functions, or "module:function" texts
        Filters of your own that `filters` or `recipes` name.
    workspace : path, optional
        The folder for the files and the MLflow run, as for `tune`.
    tracking_uri : str, optional
        An MLflow server to log the run to, in place of the workspace's own store.
    progress : callable, optional
        Called with the images done and their total.

    Returns
    -------
    Result
        ``filters`` holds each setting's median measures by situation. ``csv`` and ``plot`` are the
        paths of every measurement and of the box plots, and ``run_id`` is the MLflow run.
    """
    settings = _settings(
        as_list(filters), as_list(recipes), plugins, Store(workspace, tracking_uri)
    )
    last = len(SITUATIONS) - 1
    chosen = sorted(
        {checked_whole("a situation", number, 0, last) for number in as_list(situations)}
    )
    chosen = chosen or list(range(last + 1))
    replications = checked_whole("replications", replications, 1, MAX_REPLICATIONS)
    seed = checked_whole("seed", seed, 0, 2**32 - 1)
    workers = checked_workers(workers)
    model, warnings = _speckle(settings, looks)
    warnings += [
        doubt
        for filter_, each in settings.values()
        for doubt in filter_.warnings(model, each.params)
    ]
    place = Workspace.at(workspace)
    tracking = Tracking(place.root, tracking_uri)
    for warning in warnings:
        logger.warning(warning)

    with place.driving(checked_name(name)) as folder:
        draws = list(product(chosen, range(replications)))
        measured = _measure_all(list(settings.values()), draws, model, seed, workers, progress)
        measures = measured.reshape(len(settings), len(chosen), replications, len(MEASURES))
        csv, plot = folder / "protocol.csv", folder / "protocol.png"
        rows = zip(
            product(settings, draws), measured.reshape(-1, len(MEASURES)).tolist(), strict=True
        )
        write_csv(
            csv,
            ["filter", "situation", "replication", *MEASURES],
            [[label, *draw, *values] for (label, draw), values in rows],
        )
        write_whole(plot, box_plots(measures, list(settings), chosen))
        result = Result(
            filters={
                label: _summary(setting, chosen, values)
                for (label, (_, setting)), values in zip(settings.items(), measures, strict=True)
            },
            replications=replications,
            seed=seed,
            looks=model.looks,
            correlation=dict(zip(("rows", "cols"), model.lag_one, strict=True)),
            csv=csv,
            plot=plot,
        )
        run_id = None
        with warning_of_faults(tracking, warnings, f"The results are in {folder}."):
            run_id = log_protocol(tracking, name, result)
    return Result(result, run_id=run_id, warnings=warnings)


def _settings(
    filters: Sequence[FilterLike],
    recipes: Sequence[Any],
    plugins: Sequence[FilterLike],
    store: Store,
) -> dict[str, tuple[Filter, Setting]]:
    """The settings to compare, each under a label of its own."""
    labelled = []
    for wanted in filters if filters or recipes else PAPERS_FILTERS:
        filter_ = find_filter(wanted, plugins)
        labelled.append(
            (filter_.name, (filter_, Setting(filter=filter_.name, params=filter_.resolve())))
        )
    for given in recipes:
        resolved = resolve_recipe(given, None, plugins=plugins, store=store)
        source = "".join(filter(str.isprintable, "/".join(Path(resolved.name).parts[-2:])))
        for band, setting in (resolved.recipe.bands or resolved.settings).items():
            label = f"{setting.filter} ({f'{source} {band}'.strip()})"
            labelled.append((label, (resolved.filters[setting.filter], setting)))
    settings: dict[str, tuple[Filter, Setting]] = {}
    for at, (label, pair) in enumerate(labelled, 1):
        settings[f"{label} #{at}" if label in settings else label] = pair
    return settings


def _speckle(
    settings: dict[str, tuple[Filter, Setting]], looks: float | None
) -> tuple[SpeckleModel, list[str]]:
    if looks is not None:
        return SpeckleModel(checked_looks(looks)), []
    models = {label: each.speckle.model() for label, (_, each) in settings.items() if each.speckle}
    if len(set(models.values())) > 1:
        first = next(iter(models))
        return models[first], [
            f"the recipes were tuned on different speckle; that of {first} is drawn."
        ]
    return next(iter(models.values()), SpeckleModel(1.0)), []


def _measure_all(
    settings: list[tuple[Filter, Setting]],
    draws: list[tuple[int, int]],
    model: SpeckleModel,
    seed: int,
    workers: int,
    progress: Callable[..., None] | None,
) -> NDArray[np.float64]:
    """The measures of each (situation, replication), indexed (setting, draw, measure)."""

    def measure(draw: tuple[int, int]) -> list[tuple[float, ...]]:
        rng, situation = np.random.default_rng([seed, *draw]), SITUATIONS[draw[0]]
        phantom = situation.means()
        noisy = situation.draw_backscatter(rng) * draw_speckle(phantom.shape, model, rng)
        scene = Scene.from_windows([noisy], model)
        return [
            protocol_measures(FilterPlan(filter_, setting.params, scene).despeckle(noisy), phantom)
            for filter_, setting in settings
        ]

    measured = np.empty((len(settings), len(draws), len(MEASURES)))
    with closing(map_on_threads(measure, draws, workers)) as results:
        for at, values in enumerate(results):
            measured[:, at] = values
            if progress:
                progress(at + 1, len(draws))
    return measured


def _summary(setting: Setting, situations: list[int], measures: NDArray[np.float64]) -> Result:
    medians = {
        str(number): dict(zip(MEASURES, values, strict=True))
        for number, values in zip(situations, np.median(measures, axis=1), strict=True)
    }
    return Result(filter=setting.filter, params=setting.params, situations=medians)
