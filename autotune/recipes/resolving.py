"""A recipe or a filter, with the user's changes, as `apply` and `despeckle` will run it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from autotune.core.notices import Notice
from autotune.core.options import checked_together
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import FilterLike, find_filter, portable
from autotune.io.writing.layout import MODEL_TAG, RECIPE_TAG
from autotune.recipes.recipe import Recipe, RecipeSetting, read_recipe
from autotune.speckle.model import SpeckleModel, Stated
from autotune.tracking.location import Store
from autotune.tracking.registry import fetched_recipe, names_a_model


@dataclass(frozen=True)
class Setting:
    filter: Filter
    params: Params
    tuned_on: SpeckleModel | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (portable(self.filter), self.params, self.tuned_on)


def _arrived(filter_: str | Filter, params: Params, tuned_on: SpeckleModel | None) -> Setting:
    return Setting(find_filter(filter_), params, tuned_on)


@dataclass(frozen=True, kw_only=True)
class Filtering:
    """`setting` serves any band that has none `by_polarisation`.

    A job that `checks` the image also measures what its filter will not be told, to warn of it.
    One that `needs_helpers` refuses an input with nothing to filter `together`.
    """

    setting: Setting
    by_polarisation: Mapping[str, Setting] = field(default_factory=dict)
    stated: Stated
    checks: bool
    tuned_on_matrix: str | None = None
    together: str | None = None
    needs_helpers: bool = False

    @property
    def undoes_repeats(self) -> bool:
        return any(
            each.params["undo_repeats"] for each in (self.setting, *self.by_polarisation.values())
        )


@dataclass(frozen=True)
class PreparedRecipe:
    """`recipe` has every parameter spelled out, and `filtering` has its filters looked up.

    `name` is its file's, its filter's, or that of its registered `model`.
    """

    recipe: Recipe
    filtering: Filtering
    notices: list[Notice]
    name: str
    model: str | None

    @property
    def tags(self) -> dict[str, str]:
        recipe = self.recipe.model_dump_json(exclude_none=True, fallback=repr)
        return {RECIPE_TAG: recipe} | ({MODEL_TAG: self.model} if self.model else {})

    @property
    def effect(self) -> object:
        """All that decides an output's pixels, and the version that its tags name."""
        recipe, kept = self.recipe, {"filter", "params", "speckle"}
        settings = {
            k: own.model_dump(include=kept) for k, own in {"": recipe, **recipe.bands}.items()
        }
        return settings, recipe.whiten, recipe.together, self.model


def load_recipe(given: str | PathLike[str], store: Store) -> tuple[Recipe, str | None]:
    """From a file, or from the registry, and then with the URI of its version."""
    if not names_a_model(given):
        return read_recipe(given), None
    with fetched_recipe(store.tracking(), str(given)) as (path, model):
        return read_recipe(path, model), model


def prepared_recipe(
    path: str | PathLike[str] | None,
    wanted: FilterLike | None,
    *,
    params: Mapping[str, Any] | None = None,
    plugins: Iterable[FilterLike],
    whiten: bool | None = None,
    together: str | None = None,
    stated: Stated | None = None,
    checks: bool = False,
    store: Store | None = None,
) -> PreparedRecipe:
    if (path is None) == (wanted is None):
        raise InputError("give either --recipe FILE or --filter NAME, and not both.")
    plugins, notices = list(plugins), []
    given = None if wanted is None else find_filter(wanted, plugins)
    recipe, model = (
        (Recipe(filter=given.name), None) if given else load_recipe(path or "", store or Store())
    )
    # A recipe always gives the same pixels, so what it leaves out is as it was in its version.
    keeps_first_defaults = not given and recipe.version == 1
    is_whitened_anew = whiten is not None and bool(whiten) != recipe.whiten
    if is_whitened_anew and recipe.speckle:
        text = (
            f"the recipe was tuned {'with' if recipe.whiten else 'without'} whitening, so its "
            "settings may not suit. The speckle is measured anew."
        )
        notices.append(Notice("other whitening", str(path), text))
    recipe.whiten ^= is_whitened_anew
    is_mixed_anew = together is not None and checked_together(together) != recipe.together
    if is_mixed_anew:
        recipe = recipe.with_together(checked_together(together))

    def spelled_out(stored: RecipeSetting) -> Setting:
        try:
            filter_ = given or find_filter(stored.filter, plugins)
        except InputError as error:
            raise InputError(f"recipe {path}: {error}") from None
        if keeps_first_defaults:
            stored.params = filter_.first_defaults | stored.params
        own = {} if given else stored.resolved_params(filter_, path)
        stored.filter, stored.params = filter_.name, filter_.resolve({**own, **(params or {})})
        if params or is_whitened_anew or is_mixed_anew:
            stored.score = None  # it was earned by other settings
        if is_whitened_anew:
            stored.speckle = None
        return Setting(filter_, stored.params, stored.speckle.model() if stored.speckle else None)

    filtering = Filtering(
        setting=spelled_out(recipe),
        by_polarisation={name: spelled_out(stored) for name, stored in recipe.bands.items()},
        stated=stated or Stated(),
        checks=checks,
        tuned_on_matrix=recipe.origin.get("matrix"),
        together=recipe.together,
        needs_helpers=is_mixed_anew,
    )
    return PreparedRecipe(recipe, filtering, notices, model or str(path or recipe.filter), model)
