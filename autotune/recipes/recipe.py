"""A recipe: a small versioned JSON file with a filter's settings and where they came from."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from autotune.core.options import ALL, checked_together
from autotune.core.textfiles import check_version, read_json, validated, write_whole
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import LOOKS_RANGE, SpeckleModel

RECIPE_VERSION = 2

_Correlations = list[Annotated[float, Field(ge=-1, le=1)]]


class RecipeSpeckle(BaseModel):
    """The speckle that the settings were tuned on; see `SpeckleModel`."""

    model_config = ConfigDict(extra="forbid", strict=True)

    looks: float = Field(ge=LOOKS_RANGE[0], le=LOOKS_RANGE[1])
    rows: _Correlations = []
    cols: _Correlations = []

    @classmethod
    def of(cls, model: SpeckleModel) -> "RecipeSpeckle":
        return cls(looks=model.looks, rows=list(model.rows), cols=list(model.cols))

    def model(self) -> SpeckleModel:
        return SpeckleModel(self.looks, tuple(self.rows), tuple(self.cols))


class RecipeSetting(BaseModel):
    """Only `filter` is required, so that a recipe can be written by hand."""

    model_config = ConfigDict(extra="forbid", strict=True)

    filter: str
    params: dict[str, Any] = {}
    speckle: RecipeSpeckle | None = None
    score: float | None = None
    default_score: float | None = None

    def resolved_params(self, filter_: Filter, source: object) -> Params:
        """Every parameter of `filter_`, with errors laid at the door of `source`."""
        try:
            return filter_.resolve(self.params)
        except InputError as error:
            raise InputError(f"recipe {source}: {error}") from None


class Recipe(RecipeSetting):
    """`bands` has a setting for each polarisation, and the recipe's own serves any other band.

    What is not used is left out, so that an earlier release refuses only what it cannot run.
    """

    version: int = 1
    whiten: bool = Field(default=False, exclude_if=lambda whiten: not whiten)
    together: Annotated[str | None, BeforeValidator(checked_together)] = Field(
        default=None, exclude_if=lambda together: not together
    )
    objective: str | None = None
    bands: dict[str, RecipeSetting] = Field(default={}, exclude_if=lambda bands: not bands)
    origin: dict[str, Any] = {}

    @field_validator("bands")
    @classmethod
    def _by_polarisation(cls, bands: dict[str, RecipeSetting]) -> dict[str, RecipeSetting]:
        named: dict[str, RecipeSetting] = {}
        for key, setting in bands.items():
            if not re.fullmatch("[HVRLC]{2}", name := key.strip().upper()):
                raise InputError(f"the keys of bands are polarisations such as VV, not {key!r}.")
            if named.setdefault(name, setting) is not setting:
                raise InputError(f"bands has two settings for {name}. Keep one.")
        return named

    @model_validator(mode="after")
    def _with_the_version_that_it_needs(self) -> "Recipe":
        self.version = 2 if self.bands or self.together else 1
        return self

    @classmethod
    def of_bands(cls, recipes: dict[str, "Recipe"]) -> "Recipe":
        """One recipe from those of several polarisations. The first is its general setting."""
        own = set(RecipeSetting.model_fields)
        bands = {band: recipe.model_dump(include=own) for band, recipe in recipes.items()}
        first = next(iter(recipes.values()))
        origin = {k: v for recipe in reversed(recipes.values()) for k, v in recipe.origin.items()}
        kinds = {recipe.together for recipe in recipes.values()}
        joined = {
            "bands": bands,
            "origin": origin,
            "together": ALL if kinds - {first.together} else first.together,
        }
        return cls.model_validate(first.model_dump() | joined)

    def with_together(self, together: str | None) -> "Recipe":
        return self.model_validate(self.model_dump() | {"together": together})

    def to_json(self) -> str:
        content = {"version": self.version, **self.model_dump()}
        return json.dumps(content, indent=2, allow_nan=False) + "\n"


def read_recipe(path: str | PathLike[str], name: str | None = None) -> Recipe:
    """Read a recipe. This looks no filter up, so it never imports code."""
    content = read_json(Path(path), "recipe")
    check_version(content, RECIPE_VERSION, f"recipe {name or path}")
    return validated(Recipe, content, f"recipe {name or path}")


def write_recipe(recipe: Recipe, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, recipe.to_json())
