"""A recipe: a small versioned JSON file with a filter's settings and where they came from."""

import json
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.speckle.model import LOOKS_RANGE, SpeckleModel
from autotune.textfiles import check_version, read_json, validated, write_whole

RECIPE_VERSION = 1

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


class Recipe(BaseModel):
    """Only `filter` is required, so that a recipe can be written by hand."""

    model_config = ConfigDict(extra="forbid", strict=True)

    version: int = RECIPE_VERSION
    filter: str
    params: dict[str, Any] = {}
    # Left out unless it is true, so that a release without whitening refuses only those recipes.
    whiten: bool = Field(default=False, exclude_if=lambda whiten: not whiten)
    speckle: RecipeSpeckle | None = None
    objective: str | None = None
    score: float | None = None
    default_score: float | None = None
    origin: dict[str, Any] = {}

    def resolved_params(self, filter_: Filter, source: object) -> Params:
        """Every parameter of `filter_`, with errors laid at the door of `source`."""
        try:
            return filter_.resolve(self.params)
        except InputError as error:
            raise InputError(f"recipe {source}: {error}") from None

    def to_json(self) -> str:
        return json.dumps(self.model_dump(), indent=2, allow_nan=False) + "\n"


def read_recipe(path: str | PathLike[str]) -> Recipe:
    """Read a recipe. This looks no filter up, so it never imports code."""
    content = read_json(Path(path), "recipe")
    check_version(content, RECIPE_VERSION, f"recipe {path}")
    return validated(Recipe, content, f"recipe {path}")


def write_recipe(recipe: Recipe, path: Path) -> None:
    write_whole(path, recipe.to_json())
