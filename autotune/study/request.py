"""Merge a study file with the arguments of `tune`, and check it all before any work starts."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from autotune.core.addresses import Address
from autotune.core.arguments import as_images, as_list
from autotune.core.textfiles import validated
from autotune.errors import InputError, unknown_name
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, canonical_name, find_filter, plugin_filters
from autotune.io.reading.sources import ImageLike
from autotune.speckle.model import SpeckleModel
from autotune.speckle.speckled_scene import speckled_scene
from autotune.study.baselines import BaselineLike, Baselines, is_recipe
from autotune.study.study_file import StudyFile, read_study_file
from autotune.tracking.location import Store
from autotune.tracking.workspace import checked_name
from autotune.tuning.measuring.own_objective import OwnObjective
from autotune.tuning.objectives import checked_objective, is_own
from autotune.tuning.search.catalogue import SHORT_LIST
from autotune.tuning.search.space import BASELINE, SearchSpace
from autotune.tuning.search.space_files import (
    Tables,
    by_filter_name,
    read_space_file,
    shipped_spaces,
)
from autotune.tuning.settings import Settings, key_of

Images: TypeAlias = ImageLike | Sequence[ImageLike]
SpaceLike: TypeAlias = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Subject:
    """A filter to tune. A space that we ship is `ours` to narrow to what suits the speckle."""

    filter: Filter
    space: SearchSpace
    ours: bool

    def space_for(self, model: SpeckleModel) -> SearchSpace:
        return self.space.suited_to(model) if self.ours else self.space


@dataclass(frozen=True)
class Request:
    """`given` and `space_file` are as the user wrote them, a study file included."""

    name: str
    settings: Settings
    images: list[ImageLike]
    references: list[ImageLike]
    subjects: list[Subject]
    given: list[ImageLike]
    space_file: str | PathLike[str] | None
    own: OwnObjective | None
    labels: list[ImageLike]
    baselines: Baselines


def study_request(
    images: Images,
    arguments: Mapping[str, Any],
    *,
    reference: Images | None,
    filters: FilterLike | Iterable[FilterLike] | None,
    space: SpaceLike | None,
    plugins: Sequence[FilterLike],
    labels: Images | None = None,
    baseline: BaselineLike | None = None,
    store: Store | None = None,
) -> Request:
    """`arguments` are `Settings`; those that are not None replace the study file's."""
    sources, references = as_images(images), as_images(reference)
    given = sources
    wanted = as_list(filters)
    path = next((Path(s) for s in sources if _is_study_file(s)), None)
    file = StudyFile.model_validate({}) if path is None else read_study_file(path)
    stated = {key_of(k): v.item() if isinstance(v, np.generic) else v for k, v in arguments.items()}
    function = stated.pop("objective") if callable(stated.get("objective")) else None
    stored = file.model_dump(include=set(Settings.model_fields), by_alias=True)
    settings = validated(
        Settings, stored | {k: v for k, v in stated.items() if v is not None}, "tune"
    )
    spaces: dict[str, tuple[Any, str]] = {}
    origin, classes = "", as_images(labels)
    if path is not None:
        if baseline is None and file.baseline is not None:
            baseline = path.parent / file.baseline if is_recipe(file.baseline) else file.baseline
        sources = [source for source in sources if not _is_study_file(source)]
        if len(sources) + 1 < len(given):
            raise InputError("give one study file at a time.")
        if not sources:
            sources, own_references = _own_images(file, path)
            references = references or own_references
            classes = classes or _beside(path, file.labels)
            if file.simulate:
                settings.domain = "intensity"
        if file.space is not None:
            spaces |= _tables(path.parent / file.space, wanted)
        spaces |= {n: (t, str(path)) for n, t in by_filter_name(file.spaces, str(path)).items()}
        origin = f"study file {path}: "
    if space is not None:
        spaces |= _tables(space, wanted)

    own = own_objective(function or stated.get("objective"), has_labels=bool(classes))
    if own is None and is_own(settings.objective):
        raise InputError(
            f"{origin}its objective is code, which a file cannot have run. If you trust it, give "
            f"--objective {settings.objective}."
        )
    try:
        settings.objective = own.name if own else checked_objective(settings.objective)
    except InputError as error:
        raise InputError(f"{'' if stated.get('objective') else origin}{error}") from None
    check_labels_are_used(classes, own)
    _check_images(sources, references, settings.objective)
    if settings.whiten and settings.for_tool:
        raise InputError("neither Orfeo nor SNAP can whiten. Give --whiten or --for, not both.")
    if settings.matrix and settings.for_tool:
        raise InputError("--for tunes one intensity. Give --matrix or --for, not both.")
    if settings.together and settings.for_tool:
        raise InputError(
            "Orfeo and SNAP are tuned on each image alone. Give --together or --for, not both."
        )
    named = dict.fromkeys(file.filters, origin) if not wanted else dict.fromkeys(wanted, "")
    subjects = _subjects(named, spaces, settings.for_tool, list(plugins))
    first = path or sources[0]
    name = settings.name
    if name is None:
        name = Path(first).stem if isinstance(first, str | PathLike) else "study"
    space_file = None if isinstance(space, Mapping) else space
    functions = [*plugins, *filter(callable, wanted)]
    return Request(
        name=checked_name(name),
        settings=settings,
        images=sources,
        references=references,
        subjects=subjects,
        given=given,
        space_file=space_file,
        own=own,
        labels=classes,
        baselines=Baselines.of(baseline, functions, settings, store or Store()),
    )


def own_objective(given: Any, *, has_labels: bool) -> OwnObjective | None:
    """What the user has `given` as the objective, if that is a function or names one."""
    is_function = callable(given) or (isinstance(given, str) and is_own(given))
    return OwnObjective.of(given, has_labels=has_labels) if is_function else None


def check_labels_are_used(labels: Sequence[ImageLike], own: OwnObjective | None) -> None:
    if labels and own is None:
        raise InputError(
            "--labels is for an objective of your own. Give one too, such as "
            "--objective autotune.examples:water_map."
        )


def _beside(path: Path, names: Sequence[str]) -> list[Any]:
    return [path.parent / Path(name).expanduser() for name in names]


def _is_study_file(source: ImageLike) -> bool:
    is_local = isinstance(source, str | PathLike) and not isinstance(source, Address)
    return is_local and Path(str(source)).suffix.lower() == ".toml"


def _own_images(file: StudyFile, path: Path) -> tuple[list[Any], list[Any]]:
    if bool(file.images) == (file.simulate is not None):
        raise InputError(f"study file {path} needs either 'images' or a [simulate] table.")
    if file.simulate is None:
        return _beside(path, file.images), _beside(path, file.reference)
    try:
        noisy, truth = speckled_scene(**file.simulate.model_dump())
    except InputError as error:
        raise InputError(f"study file {path}: {error}") from None
    return [noisy], [truth]


def _check_images(images: list[Any], references: list[Any], objective: str) -> None:
    if not images:
        raise InputError("give at least one image, or a study file.")
    if objective == "reference" and not references:
        raise InputError("the objective 'reference' needs a clean image: give --reference CLEAN.")


def _tables(space: SpaceLike, wanted: list[Any]) -> dict[str, tuple[Any, str]]:
    """Each filter's table, with where it came from. For one filter, the bare table will do."""
    if not isinstance(space, Mapping):
        return {name: (t, str(space)) for name, t in read_space_file(Path(space)).items()}
    if len(wanted) == 1 and wanted[0] != "all":
        name = find_filter(wanted[0]).name if callable(wanted[0]) else canonical_name(wanted[0])
        if name not in map(canonical_name, space):
            return {name: (space, "space")}
    return {name: (table, "space") for name, table in by_filter_name(space, "space").items()}


def _subjects(
    named: Mapping[Any, str],
    spaces: dict[str, tuple[Any, str]],
    tool: str | None,
    plugins: list[Any],
) -> list[Subject]:
    """`named` maps each filter asked for to the words that go before an error about it."""
    shipped = shipped_spaces(tool and tool.strip().lower())
    plugins = [*plugin_filters([*plugins, *filter(callable, named)]).values()]

    def find(wanted: Any, origin: str) -> Filter:
        try:
            return find_filter(wanted, plugins)
        except InputError as error:
            raise InputError(f"{origin}{error}") from None

    own = {}
    for name, (table, source) in spaces.items():
        filter_ = find(name, f"{source}: ")
        own[name] = _parsed(filter_, table, source, shipped if tool else None)
    implied = [*spaces, *plugins] or [*(shipped if tool else SHORT_LIST)]
    found: dict[str, Filter] = {}
    for wanted, origin in (named or dict.fromkeys(implied, "")).items():
        everything = isinstance(wanted, str) and canonical_name(wanted) == "all"
        for each in [*shipped, *plugins] if everything else [wanted]:
            filter_ = find(each, origin)
            found[filter_.name] = filter_
    return [
        Subject(filter_, own[name], ours=False)
        if name in own
        else Subject(filter_, _our_space(filter_, shipped, tool), ours=True)
        for name, filter_ in found.items()
    ]


def _parsed(filter_: Filter, table: Any, source: str, accepted: Tables | None) -> SearchSpace:
    """A user's space. For another tool it lies over that tool's, and may not reach beyond it."""
    if accepted is None:
        return SearchSpace.parse(filter_, table, source)
    limits = _our_space(filter_, accepted, "this tool")
    SearchSpace.parse(filter_, table, source)
    tools = accepted[filter_.name]
    given, baseline = (
        {filter_.parameter(key).name: entry for key, entry in entries.items() if key != BASELINE}
        for entries in (table, table.get(BASELINE, {}))
    )
    merged = {**tools, **given, BASELINE: {**tools.get(BASELINE, {}), **baseline}}
    space = SearchSpace.parse(filter_, merged, source)
    first = SearchSpace(space.default, space.default, {})
    for name, reaching in [*((n, space) for n in given), *((n, first) for n in baseline)]:
        if name not in limits.ranges or not limits.holds(name, reaching):
            raise InputError(
                f"{source}: {name} of {filter_.name} goes beyond what --for can export. "
                "`autotune filters --for TOOL` shows the ranges."
            )
    return space


def _our_space(filter_: Filter, shipped: Tables, tool: str | None) -> SearchSpace:
    if filter_.name in shipped:
        return SearchSpace.parse(filter_, shipped[filter_.name], "search_spaces")
    if tool:
        raise unknown_name("filter", filter_.name, shipped, where=f"for {tool}")
    table = filter_.suggested_space
    if table is None:
        raise InputError(
            f"{filter_.name} has no search space. Give --space FILE with a [{filter_.name}] "
            "table, or give the function a `space` attribute."
        )
    return SearchSpace.parse(filter_, table, f"{filter_.name}.space")
