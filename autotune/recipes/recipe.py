"""A recipe: a small versioned JSON file with a filter's settings and where they came from."""

import errno
import json
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from autotune.core.options import ALL, checked_together
from autotune.core.result import Result
from autotune.core.textfiles import check_version, read_json, validated, write_whole
from autotune.errors import InputError
from autotune.speckle.model import LOOKS_RANGE, SpeckleModel
from autotune.tracking.location import Store
from autotune.tracking.registry import fetched_recipe, names_a_model

RECIPE_VERSION = 2

_STRICT = ConfigDict(extra="forbid", strict=True, frozen=True)
_Correlations = list[Annotated[float, Field(ge=-1, le=1)]]


class StoredSpeckle(BaseModel):
    """The speckle that the settings were tuned on; see `SpeckleModel`."""

    model_config = _STRICT

    looks: float = Field(ge=LOOKS_RANGE[0], le=LOOKS_RANGE[1])
    rows: _Correlations = []
    cols: _Correlations = []

    @classmethod
    def of(cls, model: SpeckleModel) -> "StoredSpeckle":
        return cls(looks=model.looks, rows=list(model.rows), cols=list(model.cols))

    def model(self) -> SpeckleModel:
        return SpeckleModel(self.looks, tuple(self.rows), tuple(self.cols))


class Setting(BaseModel):
    """A filter with its parameters. Only `filter` is required, so it can be written by hand."""

    model_config = _STRICT

    filter: str
    params: dict[str, Any] = {}
    speckle: StoredSpeckle | None = None
    score: float | None = None
    default_score: float | None = None


class Recipe(Setting):
    """A filter, its parameters, and the speckle that they were tuned on.

    `tune` writes one, and every ``recipe=`` takes one. Two with the same content are equal, and no
    job changes one. Its keywords and its read-only attributes are the keys of its file.

    Attributes
    ----------
    filter : str
        The filter's name.
    params : dict
        Its parameters. Those that are left out have the defaults of the recipe's version, so name
        the ``weights`` of ``learned`` to get its newest network.
    speckle
        The ``looks``, and the correlation between ``rows`` and between ``cols``, that the filter
        assumes. Without it, they are measured on each image.
    bands : dict
        For each polarisation, its own ``filter``, ``params`` and ``speckle``. Any other band gets
        those above.
    whiten : bool
        Whether a complex image is decorrelated first.
    together : {"dates", "polarisations", "all"} or None
        The other images that help to filter each one.

    Examples
    --------
    >>> Recipe(filter="lee", params={"window": 9}).save("lee.json")
    >>> Recipe.load("lee.json").params
    {'window': 9}
    """

    # What is not used is left out, so that an earlier release refuses only what it cannot run.
    version: int = 1
    whiten: bool = Field(default=False, exclude_if=lambda whiten: not whiten)
    together: Annotated[str | None, BeforeValidator(checked_together)] = Field(
        default=None, exclude_if=lambda together: not together
    )
    objective: str | None = None
    bands: dict[str, Setting] = Field(default={}, exclude_if=lambda bands: not bands)
    origin: dict[str, Any] = {}

    def __new__(cls, *unnamed: Any, **content: Any) -> "Recipe":
        if unnamed:
            raise InputError(
                "Recipe takes keywords, such as filter=. To read one, use Recipe.load."
            )
        if content:  # for our own error, in place of pydantic's
            _checked(content, "the recipe")
        return super().__new__(cls)

    @classmethod
    def load(
        cls,
        source: "RecipeLike",
        *,
        workspace: str | PathLike[str] | None = None,
        tracking_uri: str | None = None,
    ) -> "Recipe":
        """Read a recipe. This looks no filter up, so it never imports code.

        Parameters
        ----------
        source : path, str, mapping or Recipe
            A file; ``models:/NAME/3`` or ``models:/NAME@alias`` in MLflow's registry; a dictionary
            with a file's keys; or the result of `tune`, or its entry for one filter or band.
        workspace : path, optional
            The workspace whose MLflow store has that registry.
        tracking_uri : str, optional
            An MLflow server that has it, in place of the workspace.
        """
        return load_recipe(source, Store(workspace, tracking_uri))[0]

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON. A file that exists is replaced, and a missing folder is made."""
        content = Result({"version": self.version, **self.model_dump()})
        try:
            text = json.dumps(content, indent=2)
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            write_whole(Path(path), text + "\n")
        except (OSError, TypeError, ValueError) as error:
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EIO):
                raise
            cause = getattr(error, "strerror", error)
            raise InputError(f"cannot write the recipe to {path}: {cause}.") from None

    @field_validator("bands")
    @classmethod
    def _by_polarisation(cls, bands: dict[str, Setting]) -> dict[str, Setting]:
        named: dict[str, Setting] = {}
        for key, setting in bands.items():
            if not re.fullmatch("[HVRLC]{2}", name := key.strip().upper()):
                raise InputError(f"the keys of bands are polarisations such as VV, not {key!r}.")
            if named.setdefault(name, setting) is not setting:
                raise InputError(f"bands has two settings for {name}. Keep one.")
        return named

    @model_validator(mode="after")
    def _with_the_version_that_it_needs(self) -> "Recipe":
        vars(self)["version"] = 2 if self.bands or self.together else 1
        return self


RecipeLike: TypeAlias = Recipe | str | PathLike[str] | Mapping[str, Any]


def load_recipe(source: RecipeLike, store: Store) -> tuple[Recipe, str]:
    """The recipe and its name: its file's, its registered version's, or else its filter's."""
    # Such as a study's `best`, which lacks the speckle, the other bands and the guides.
    if isinstance(source, Result) or (isinstance(source, Mapping) and "recipe" in source):
        if source.get("recipe") is None:
            raise InputError("this result has no recipe. Give the whole result of `tune`.")
        source = source["recipe"]
    if isinstance(source, Recipe | Mapping):
        recipe = source if isinstance(source, Recipe) else _checked(Result(source), "the recipe")
        return recipe, recipe.filter
    if not isinstance(source, str | PathLike):
        raise InputError(
            "a recipe is a Recipe, a path, a models:/ address, a dictionary or the result of "
            f"`tune`; got a {type(source).__name__}."
        )
    if not names_a_model(source):
        return _checked(read_json(Path(source), "recipe"), f"recipe {source}"), str(source)
    with fetched_recipe(store.tracking(), str(source)) as (path, version):
        return _checked(read_json(path, "recipe"), f"recipe {version}"), version


def changed(recipe: Recipe, **changes: Any) -> Recipe:
    return Recipe.model_validate(dict(recipe) | changes)


def joined_by_polarisation(recipes: Mapping[str, Recipe]) -> Recipe:
    """One recipe from those of several polarisations. The first is its general setting."""
    first, keys = next(iter(recipes.values())), set(Setting.model_fields)
    kinds = {recipe.together for recipe in recipes.values()}
    return changed(
        first,
        bands={band: recipe.model_dump(include=keys) for band, recipe in recipes.items()},
        origin={k: v for recipe in reversed([*recipes.values()]) for k, v in recipe.origin.items()},
        together=ALL if kinds - {first.together} else first.together,
    )


def _checked(content: dict[str, Any], source: str) -> Recipe:
    check_version(content, RECIPE_VERSION, source)
    return validated(Recipe, content, source)
