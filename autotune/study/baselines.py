"""Settle what `baseline` names, before any work starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from autotune.core.options import ALL, option
from autotune.errors import InputError
from autotune.filters.registry import FilterLike, find_filter
from autotune.filters.unfiltered import unfiltered
from autotune.recipes.recipe import Recipe, RecipeLike
from autotune.recipes.resolving import ResolvedRecipe, resolve_recipe
from autotune.study.folder import StudyFolder
from autotune.tracking.location import Store
from autotune.tracking.registry import names_a_model
from autotune.tracking.workspace import Workspace
from autotune.tuning.judging.baseline import Baseline
from autotune.tuning.search.space import BASELINE
from autotune.tuning.search.space_files import shipped_spaces
from autotune.tuning.settings import Settings

BaselineLike: TypeAlias = FilterLike | RecipeLike

_SNAPS_FILTER, _SNAPS_NAME = "lee-sigma", "SNAP's default 7 x 7 Lee sigma"
_FOR_MATRICES = "polarimetric-refined-lee"


@dataclass(frozen=True)
class Baselines:
    """A recipe may have a setting for each polarisation. `argument` is for a command line."""

    resolved: ResolvedRecipe
    name: str
    argument: str | None = None
    recipe: str | None = None
    warnings: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        given: BaselineLike | None,
        plugins: Sequence[FilterLike],
        settings: Settings,
        store: Store,
        *,
        study: str,
        relative_to: Path = Path(),
    ) -> "Baselines":
        """`settings` say how the crops of `study` are prepared, on which the baseline must run.

        A text names a filter or a recipe if it can, and otherwise a study.
        """
        if given is None:
            params = shipped_spaces("snap")[_SNAPS_FILTER][BASELINE]
            snap = resolve_recipe(None, _SNAPS_FILTER, params=params, plugins=())
            return cls(snap, _SNAPS_NAME)
        if callable(given):
            return cls._of_filter(given, plugins)
        if not isinstance(given, str) or names_a_model(given):
            return cls._of_recipe(given, plugins, settings, store)
        workspace = Workspace.at(store.workspace)
        namesake = _study_named(given, workspace)
        if _could_be_a_file(given):
            if namesake and not (relative_to / given).is_file():
                return cls._of_study(given, study, plugins, settings, store)
            file = given if relative_to == Path() else relative_to / given
            try:
                meant = cls._of_recipe(file, plugins, settings, store)
            except InputError as error:
                if (relative_to / given).exists():
                    raise
                raise InputError(f"{error} {_no_such_study(given, workspace)}") from None
        else:
            try:
                meant = cls._of_filter(given, plugins)
            except InputError as error:
                if namesake:
                    return cls._of_study(given, study, plugins, settings, store)
                raise InputError(f"{error} {_no_such_study(given, workspace)}") from None
        if namesake is None or given == study:
            return meant
        warning = (
            f"the baseline is {meant.name}, and not the study {given!r}. For that study, give "
            f"{option('baseline', str(namesake.recipe))}."
        )
        return replace(meant, warnings=[warning])

    @classmethod
    def _of_filter(cls, given: FilterLike, plugins: Sequence[FilterLike]) -> "Baselines":
        try:
            resolved = resolve_recipe(None, given, plugins=plugins)
        except InputError as error:
            raise InputError(
                f"{option('baseline')} takes a filter or a recipe's file, or a study: {error}"
            ) from None
        name = resolved.name
        words = "the unfiltered image" if name == unfiltered.name else f"untuned {name}"
        return cls(resolved, words, name)

    @classmethod
    def _of_study(
        cls, name: str, study: str, plugins: Sequence[FilterLike], settings: Settings, store: Store
    ) -> "Baselines":
        if name == study:
            raise InputError(
                f"study {name!r} cannot be its own baseline. Give {option('baseline')} another "
                "study, or leave it out: each filter is set beside its default in any case."
            )
        folder = StudyFolder.existing(Workspace.at(store.workspace), name)
        if not folder.recipe.exists():
            raise InputError(
                f"the baseline, study {name!r}, has no recommendation yet. "
                "Run its `tune` command again first, or wait for it to end."
            )
        unfinished = f"study {name!r} is unfinished, so the baseline is its best setting so far."
        return replace(
            cls._of_recipe(folder.recipe, plugins, settings, store),
            name=f"the study {name!r}",
            argument=name,
            warnings=[] if folder.is_finished else [unfinished],
        )

    @classmethod
    def _of_recipe(
        cls, given: RecipeLike, plugins: Sequence[FilterLike], settings: Settings, store: Store
    ) -> "Baselines":
        resolved = resolve_recipe(given, None, plugins=plugins, store=store)
        path = resolved.name
        whitens, together = resolved.recipe.whiten, resolved.recipe.together
        if whitens != settings.whiten:
            raise InputError(
                f"the baseline {path} {'whitens' if whitens else 'does not whiten'} and this study "
                f"{'does not' if whitens else 'does'}, so their pixels cannot be compared. Name a "
                f"filter as the baseline, or a recipe that agrees in {option('whiten')}."
            )
        if together and settings.together not in (together, ALL):
            raise InputError(
                f"the baseline {path} filters images together, and this study lacks those guides. "
                f"Tune with {option('together', ALL if settings.together else together)}; or, in "
                "such a study, make this study's recipe the baseline."
            )
        if isinstance(given, Recipe) or (isinstance(given, Mapping) and "recipe" not in given):
            return cls(resolved, f"the given recipe of {path}", "RECIPE.json")
        return cls(
            resolved, f"the recipe {path}", path if resolved.model is None else str(given), path
        )

    def check_is_outside(self, folder: Path) -> None:
        if self.recipe and folder in Path(self.recipe).resolve().parents:
            raise InputError(
                f"the baseline {self.recipe} is one of this study's files, which it writes anew. "
                f"Copy it elsewhere first, or give another {option('name')}."
            )

    def of_band(self, band: str | None, matrix: str | None) -> Baseline:
        if matrix and self.argument is None:
            filter_ = find_filter(_FOR_MATRICES)
            name = "SNAP's default 7 x 7 polarimetric refined Lee"
            return Baseline(name=name, filter=filter_, params=filter_.resolve())
        recipe = self.resolved.recipe
        setting = recipe.bands.get(band or "", recipe)
        return Baseline(
            name=f"the general setting of {self.name}"
            if recipe.bands and setting is recipe
            else self.name,
            filter=self.resolved.filters[setting.filter],
            params=setting.params,
            recipe=self.recipe,
            assumed_speckle=setting.speckle.model() if setting.speckle else None,
            together=recipe.together,
        )


def _could_be_a_file(baseline: str) -> bool:
    """No filter has a dot or a folder in its name."""
    return "." in baseline or Path(baseline).name != baseline


def _study_named(name: str, workspace: Workspace) -> StudyFolder | None:
    try:
        return StudyFolder.existing(workspace, name)
    except InputError:
        return None


def _no_such_study(name: str, workspace: Workspace) -> str:
    return f"Nor is there a study {name!r} in {workspace.root}: `autotune studies` lists them."
