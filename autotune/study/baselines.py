"""Settle what `baseline` names, before any work starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from autotune.core.options import ALL, option
from autotune.errors import InputError
from autotune.filters.registry import FilterLike, find_filter
from autotune.filters.unfiltered import unfiltered
from autotune.recipes.recipe import Recipe, RecipeLike
from autotune.recipes.resolving import ResolvedRecipe, resolve_recipe
from autotune.tracking.location import Store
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

    @classmethod
    def of(
        cls,
        given: BaselineLike | None,
        plugins: Sequence[FilterLike],
        settings: Settings,
        store: Store,
    ) -> "Baselines":
        """`settings` say how the crops are prepared, on which the baseline must be able to run."""
        if given is None:
            params = shipped_spaces("snap")[_SNAPS_FILTER][BASELINE]
            snap = resolve_recipe(None, _SNAPS_FILTER, params=params, plugins=())
            return cls(snap, _SNAPS_NAME)
        if callable(given) or (isinstance(given, str) and not is_recipe(given)):
            try:
                resolved = resolve_recipe(None, given, plugins=plugins)
            except InputError as error:
                raise InputError(
                    f"{option('baseline')} takes a filter or a recipe's file: {error}"
                ) from None
            name = resolved.name
            return cls(
                resolved,
                "the unfiltered image" if name == unfiltered.name else f"untuned {name}",
                name,
            )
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


def is_recipe(baseline: object) -> bool:
    """No filter has a dot or a folder in its name."""
    return isinstance(baseline, str) and ("." in baseline or Path(baseline).name != baseline)
