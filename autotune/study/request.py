"""Merge a study file with the arguments of `tune`, and check it all before any work starts."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from autotune.core.addresses import Address
from autotune.core.arguments import as_images, as_list
from autotune.core.options import option, option_name
from autotune.core.textfiles import validated
from autotune.errors import InputError, unknown_name
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, canonical_name, find_filter, plugin_filters
from autotune.io.reading.sources import ImageLike
from autotune.speckle.model import SpeckleModel
from autotune.speckle.speckled_scene import speckled_scene
from autotune.study.baselines import BaselineLike, Baselines
from autotune.study.folder import StudyFolder
from autotune.study.study_file import StudyFile, read_study_file
from autotune.tracking.location import Store
from autotune.tracking.registry import checked_model_name
from autotune.tracking.workspace import Workspace, checked_name
from autotune.tuning.measuring.objective_function import users_objective
from autotune.tuning.objectives import (
    Objective,
    names_a_function,
    objective_named,
)
from autotune.tuning.search.catalogue import SHORT_LIST
from autotune.tuning.search.published import (
    PUBLISHED,
    check_is_for_no_tool,
    publication_of,
    published_space,
)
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

_NOT_FOR_A_TOOL = {
    "whiten": "neither Orfeo nor SNAP can whiten",
    "matrix": "Orfeo and SNAP are tuned on one intensity",
    "together": "Orfeo and SNAP are tuned on each image alone",
}


@dataclass(frozen=True)
class RequestedFilter:
    """A filter to tune. A space that `is_builtin` is narrowed to what suits the speckle."""

    filter: Filter
    space: SearchSpace
    is_builtin: bool

    def space_for(self, model: SpeckleModel) -> SearchSpace:
        return self.space.suited_to(model) if self.is_builtin else self.space


@dataclass(frozen=True, kw_only=True)
class Request:
    """`given` and `space_file` are as the user wrote them, a study file included.

    A study that had finished, and is run again to be registered, `only_registers`.
    """

    name: str
    folder: StudyFolder
    store: Store
    settings: Settings
    images: list[ImageLike]
    references: list[ImageLike]
    labels: list[ImageLike]
    filters: list[RequestedFilter]
    plugins: list[FilterLike]
    given: list[ImageLike]
    space_file: str | PathLike[str] | None
    objective: Objective
    baselines: Baselines
    register: str | None
    only_registers: bool
    warnings: list[str]


def study_request(
    images: Images,
    filters: FilterLike | Iterable[FilterLike] | None,
    arguments: Mapping[str, Any],
    *,
    space: SpaceLike | None,
    reference: Images | None,
    labels: Images | None,
    baseline: BaselineLike | None,
    register: str | None,
    plugins: list[FilterLike],
    store: Store,
) -> Request:
    """`arguments` are `Settings`; those that are not None replace the study file's."""
    given, references, classes = as_images(images), as_images(reference), as_images(labels)
    sources = [source for source in given if not _is_study_file(source)]
    if len(sources) + 1 < len(given):
        raise InputError("give one study file at a time.")
    path = next((Path(source) for source in given if _is_study_file(source)), None)
    file = StudyFile.model_validate({}) if path is None else read_study_file(path)
    origin = "" if path is None else f"study file {path}: "
    settings = _merged_settings(file, arguments)
    if path is not None and not sources:
        sources, file_references = _images_of_file(file, path)
        references, classes = references or file_references, classes or _beside(path, file.labels)
        if file.simulate:
            settings.domain = "intensity"

    objective = _objective(arguments["objective"], settings.objective, origin, bool(classes))
    settings.objective = objective.name
    if not sources:
        raise InputError("give at least one image, or a study file.")
    if objective.judges_by_truth and not references:
        raise InputError(
            f"the objective {objective.name!r} needs a clean image: give {option('reference')}."
        )

    first, name = path or sources[0], settings.name
    if name is None:
        name = Path(first).stem if isinstance(first, str | PathLike) else "study"
    name = checked_name(name)
    folder = StudyFolder(Workspace.at(store.workspace).study_folder(name))
    only_registers = bool(
        register is not None and checked_model_name(register) and folder.is_finished
    )
    wanted = as_list(filters) or (folder.filters_of_last_run() if only_registers else [])
    spaces: dict[str, tuple[Any, str]] = {}
    if path is not None:
        if file.space not in (None, PUBLISHED):
            spaces |= _tables(path.parent / str(file.space), wanted)
        spaces |= {n: (t, str(path)) for n, t in by_filter_name(file.spaces, str(path)).items()}
    if space not in (None, PUBLISHED):
        spaces |= _tables(space, wanted)
    named = dict.fromkeys(wanted, "") if wanted else dict.fromkeys(file.filters, origin)
    requested = _requested_filters(named, spaces, settings.for_tool, plugins)
    warnings: list[str] = []
    file_folder = Path() if path is None else path.parent
    if PUBLISHED in (space, file.space):
        check_is_for_no_tool(settings.for_tool)
        # The argument replaces the study file's tables, which in turn replace the file's own key.
        kept = () if space == PUBLISHED else spaces
        requested, warnings = _published(requested, kept, were_chosen=bool(named or spaces))
        if ((Path() if space == PUBLISHED else file_folder) / PUBLISHED).is_file():
            warnings.append(
                f"{option('space', PUBLISHED)} means the papers' parameters. For the file of that "
                f"name, give {option('space', f'./{PUBLISHED}')}."
            )
    baselines = Baselines.of(
        file.baseline if baseline is None else baseline,
        [*plugins, *filter(callable, wanted)],
        settings,
        store,
        study=name,
        relative_to=file_folder if baseline is None else Path(),
    )
    baselines.check_is_outside(folder.path)
    return Request(
        name=name,
        folder=folder,
        store=store,
        settings=settings,
        images=sources,
        references=references,
        labels=classes,
        filters=requested,
        plugins=plugins,
        given=given,
        space_file=_as_argument(space),
        objective=objective,
        baselines=baselines,
        register=register,
        only_registers=only_registers,
        warnings=[*warnings, *baselines.warnings],
    )


def _merged_settings(file: StudyFile, arguments: Mapping[str, Any]) -> Settings:
    stated = {
        key_of(name): value.item() if isinstance(value, np.generic) else value
        for name, value in arguments.items()
        if value is not None and not (name == "objective" and callable(value))
    }
    in_file = file.model_dump(include=set(Settings.model_fields), by_alias=True)
    settings = validated(Settings, in_file | stated, "tune", option_name)
    for name, reason in _NOT_FOR_A_TOOL.items():
        if settings.for_tool and getattr(settings, name):
            raise InputError(f"{reason}. Give {option(name)} or {option('for_tool')}, not both.")
    return settings


def _objective(stated: Any, name: str, origin: str, has_labels: bool) -> Objective:
    """`name` is the one that is `stated` as an argument, or else the study file's."""
    if stated is None and names_a_function(name):
        raise InputError(
            f"{origin}its objective is code, which a file cannot have run. If you trust it, give "
            f"{option('objective', name)}."
        )
    if users := users_objective(stated, has_labels=has_labels):
        return users
    try:
        return objective_named(name)
    except InputError as error:
        raise InputError(f"{'' if stated else origin}{error}") from None


def _beside(path: Path, names: Sequence[str]) -> list[Any]:
    return [path.parent / Path(name).expanduser() for name in names]


def _is_study_file(source: ImageLike) -> bool:
    is_local = isinstance(source, str | PathLike) and not isinstance(source, Address)
    return is_local and Path(str(source)).suffix.lower() == ".toml"


def _images_of_file(file: StudyFile, path: Path) -> tuple[list[Any], list[Any]]:
    if bool(file.images) == (file.simulate is not None):
        raise InputError(f"study file {path} needs either 'images' or a [simulate] table.")
    if file.simulate is None:
        return _beside(path, file.images), _beside(path, file.reference)
    try:
        noisy, truth = speckled_scene(**file.simulate.model_dump())
    except InputError as error:
        raise InputError(f"study file {path}: {error}") from None
    return [noisy], [truth]


def _tables(space: SpaceLike, wanted: list[Any]) -> dict[str, tuple[Any, str]]:
    """Each filter's table, with where it came from. For one filter, the bare table will do."""
    if not isinstance(space, Mapping):
        return {name: (t, str(space)) for name, t in read_space_file(Path(space)).items()}
    if len(wanted) == 1 and wanted[0] != "all":
        name = find_filter(wanted[0]).name if callable(wanted[0]) else canonical_name(wanted[0])
        if name not in map(canonical_name, space):
            return {name: (space, "space")}
    return {name: (table, "space") for name, table in by_filter_name(space, "space").items()}


def _requested_filters(
    named: Mapping[Any, str],
    spaces: dict[str, tuple[Any, str]],
    tool: str | None,
    plugins: list[Any],
) -> list[RequestedFilter]:
    """`named` maps each filter asked for to the words that go before an error about it."""
    shipped = shipped_spaces(tool and tool.strip().lower())
    plugins = [*plugin_filters([*plugins, *filter(callable, named)]).values()]

    def find(wanted: Any, origin: str) -> Filter:
        try:
            return find_filter(wanted, plugins)
        except InputError as error:
            raise InputError(f"{origin}{error}") from None

    users_spaces = {}
    for name, (table, source) in spaces.items():
        filter_ = find(name, f"{source}: ")
        users_spaces[name] = _parsed(filter_, table, source, shipped if tool else None)
    implied = [*spaces, *plugins] or [*(shipped if tool else SHORT_LIST)]
    filters: dict[str, Filter] = {}
    for wanted, origin in (named or dict.fromkeys(implied, "")).items():
        everything = isinstance(wanted, str) and canonical_name(wanted) == "all"
        for name_or_filter in [*shipped, *plugins] if everything else [wanted]:
            filter_ = find(name_or_filter, origin)
            filters[filter_.name] = filter_
    return [
        RequestedFilter(filter_, users_spaces[name], is_builtin=False)
        if name in users_spaces
        else RequestedFilter(filter_, _builtin_space(filter_, shipped, tool), is_builtin=True)
        for name, filter_ in filters.items()
    ]


def _published(
    requested: list[RequestedFilter], kept: Container[str], *, were_chosen: bool
) -> tuple[list[RequestedFilter], list[str]]:
    """With their papers' spaces, but for those `kept`; and which of them will not be tuned.

    One that cannot be tuned stays only if the filters `were_chosen` by the user.
    """
    filters, warnings = [], []
    for usual in requested:
        name = usual.filter.name
        if name in kept or (space := published_space(usual.filter)) is None:
            filters.append(usual)
        elif (caveat := publication_of(name).caveat) is None or were_chosen:
            filters.append(RequestedFilter(usual.filter, space, is_builtin=False))
            warnings += [f"{name} {caveat}."] if caveat else []
    return filters, warnings


def _as_argument(space: SpaceLike | None) -> str | PathLike[str] | None:
    if isinstance(space, PathLike) and Path(space) == Path(PUBLISHED):
        return f"./{PUBLISHED}"
    return None if isinstance(space, Mapping) else space


def _parsed(filter_: Filter, table: Any, source: str, accepted: Tables | None) -> SearchSpace:
    """A user's space. For another tool it lies over that tool's, and may not reach beyond it."""
    if accepted is None:
        return SearchSpace.parse(filter_, table, source)
    limits = _builtin_space(filter_, accepted, "this tool")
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
                f"{source}: {name} of {filter_.name} goes beyond what {option('for_tool')} can "
                "export. `autotune filters --for TOOL` shows the ranges."
            )
    return space


def _builtin_space(filter_: Filter, shipped: Tables, tool: str | None) -> SearchSpace:
    if filter_.name in shipped:
        return SearchSpace.parse(filter_, shipped[filter_.name], "search_spaces")
    if tool:
        raise unknown_name("filter", filter_.name, shipped, where=f"for {tool}")
    table = filter_.suggested_space
    if table is None:
        raise InputError(
            f"{filter_.name} has no search space. Give {option('space')} a [{filter_.name}] "
            "table, or give the function a `space` attribute."
        )
    return SearchSpace.parse(filter_, table, f"{filter_.name}.space")
