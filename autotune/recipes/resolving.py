"""A recipe or a filter, with the user's changes made and its filters looked up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from autotune.core.notices import Notice
from autotune.core.options import checked_together, option
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.registry import FilterLike, find_filter
from autotune.io.writing.layout import MODEL_TAG, RECIPE_TAG
from autotune.recipes.recipe import Recipe, RecipeLike, Setting, changed, load_recipe
from autotune.tracking.location import Store
from autotune.tracking.registry import names_a_model

_AnySetting = TypeVar("_AnySetting", bound=Setting)


@dataclass(frozen=True, kw_only=True)
class ResolvedRecipe:
    """`recipe` has every parameter spelled out, and `filters` has each filter that it names.

    `name` is its file's, its registered version's or its filter's. One that `requires_guides` was
    told by the user to filter images together, and so refuses an input that has only one.
    """

    recipe: Recipe
    filters: dict[str, Filter]
    name: str
    notices: list[Notice]
    requires_guides: bool

    @property
    def settings(self) -> dict[str, Setting]:
        """By polarisation. The general one, for any other band, has an empty name."""
        return {"": self.recipe, **self.recipe.bands}

    @property
    def model(self) -> str | None:
        return self.name if names_a_model(self.name) else None

    @property
    def tags(self) -> dict[str, str]:
        """What an output records of it."""
        recipe = self.recipe.model_dump_json(exclude_none=True, fallback=repr)
        return {RECIPE_TAG: recipe} | ({MODEL_TAG: self.model} if self.model else {})

    @property
    def fingerprint(self) -> object:
        """All that decides an output's pixels, and the version that its tags name."""
        keys = {"filter", "params", "speckle"}
        settings = {band: each.model_dump(include=keys) for band, each in self.settings.items()}
        return settings, self.recipe.whiten, self.recipe.together, self.model


def resolve_recipe(
    source: RecipeLike | None,
    wanted: FilterLike | None,
    *,
    params: Mapping[str, Any] | None = None,
    plugins: Iterable[FilterLike] = (),
    whiten: bool | None = None,
    together: str | None = None,
    store: Store | None = None,
) -> ResolvedRecipe:
    """Either a recipe's `source` or a `wanted` filter is given. The other arguments overrule it."""
    if (source is None) == (wanted is None):
        only = "" if wanted is None else ", and not both"
        raise InputError(f"give either {option('recipe')} or {option('filter')}{only}.")
    if not isinstance(params, Mapping | None):
        raise InputError(f"params must be a dictionary, such as {{'window': 7}}; got {params!r}.")
    plugins, notices = list(plugins), []
    given = None if wanted is None else find_filter(wanted, plugins)
    stored, name = (
        (Recipe(filter=given.name), given.name) if given else load_recipe(source, store or Store())  # type: ignore[arg-type]
    )
    recipe = changed(
        stored,
        whiten=stored.whiten if whiten is None else bool(whiten),
        together=stored.together if together is None else checked_together(together),
    )
    is_whitened_anew, is_mixed_anew = (
        recipe.whiten != stored.whiten,
        recipe.together != stored.together,
    )
    if is_whitened_anew and stored.speckle:
        text = (
            f"the recipe was tuned {'with' if stored.whiten else 'without'} whitening, so its "
            "settings may not suit. The speckle is measured anew."
        )
        notices.append(Notice("other whitening", name, text))
    filters = {}

    def spelled_out(setting: _AnySetting) -> _AnySetting:
        try:
            filter_ = given or find_filter(setting.filter, plugins)
            # A recipe always gives the same pixels, so what it leaves out is as in its version.
            defaults = filter_.first_defaults if stored.version == 1 else {}
            tuned = {} if given else filter_.resolve(defaults | setting.params)
        except InputError as error:
            raise InputError(f"recipe {name}: {error}") from None
        filters[filter_.name] = filter_
        is_overruled = params or is_whitened_anew or is_mixed_anew
        return setting.model_copy(
            update={
                "filter": filter_.name,
                "params": filter_.resolve({**tuned, **(params or {})}),
                "speckle": None if is_whitened_anew else setting.speckle,
                "score": None if is_overruled else setting.score,
            }
        )

    general = spelled_out(recipe)
    bands = {band: spelled_out(setting) for band, setting in recipe.bands.items()}
    return ResolvedRecipe(
        recipe=changed(general, bands=bands),
        filters=filters,
        name=name,
        notices=notices,
        requires_guides=is_mixed_anew,
    )
