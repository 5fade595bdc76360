"""The options of a study, each declared once.

From here come their checks, their text in `tune`'s docstring and in `--help`, the keys of a study
file, what a rerun must repeat, and what the commands that a study suggests are given again.
"""

import inspect
import textwrap
from enum import Enum, auto
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from autotune.core.options import checked_matrix, checked_noise_floor, checked_together
from autotune.tuning.objectives import DEFAULT_OBJECTIVE, objectives_help

MOST_TRIALS_UNASKED = 24
TRIALS_BY_AN_INDEX, COSTLY_TRIALS_BY_AN_INDEX = 48, 32
MAX_TRIALS = 100_000
MAX_SEED = 2**32 - 1


class Trait(Enum):
    DEFINES_STUDY = auto()
    """A rerun must repeat it."""
    DEFINES_STUDY_IF_SET = auto()
    """The same, but it is not stored at its default, which studies from before it then match."""
    READS_IMAGES = auto()
    """`apply` and `compare` must be given it again."""
    PREPARES_IMAGES = auto()
    """The settings suit only images that are prepared so."""


class Settings(BaseModel):
    """What a study file and the arguments of `tune` have in common."""

    model_config = ConfigDict(extra="forbid", strict=True)

    name: str | None = Field(
        default=None,
        description="Names the study's folder and its MLflow experiment. Default: the first "
        "file's name.",
    )
    objective: Annotated[str, Trait.DEFINES_STUDY] = Field(
        default=DEFAULT_OBJECTIVE,
        description=objectives_help(),
    )
    trials: int | None = Field(
        default=None,
        ge=1,
        le=MAX_TRIALS,
        description="Trials for each filter, earlier runs included. Default: until its search "
        f"stops gaining, and {MOST_TRIALS_UNASKED} at most. For m and alpha-beta, "
        f"{TRIALS_BY_AN_INDEX}, or {COSTLY_TRIALS_BY_AN_INDEX} of a slow filter.",
    )
    timeout: float | None = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Seconds after which the search stops, and the best so far is written.",
    )
    seed: Annotated[int, Trait.DEFINES_STUDY] = Field(
        default=0,
        ge=0,
        le=MAX_SEED,
        description="One seed and number of workers always give the same trials. Default: 0.",
    )
    for_tool: Annotated[str | None, Trait.DEFINES_STUDY] = Field(
        default=None,
        alias="for",
        description="otb or snap: only what Orfeo ToolBox or SNAP can run, and `export` accepts.",
    )
    max_seconds_per_megapixel: Annotated[float | None, Trait.DEFINES_STUDY] = Field(
        default=None,
        gt=0,
        allow_inf_nan=False,
        description="Recommend nothing that needs more time than this on one core.",
    )
    crops: Annotated[int, Trait.DEFINES_STUDY] = Field(
        default=8,
        ge=1,
        le=64,
        description="Sample windows to search on; half as many again are held out. Default: 8.",
    )
    crop_size: Annotated[int | None, Trait.DEFINES_STUDY] = Field(
        default=None,
        ge=32,
        le=1024,
        description="The side of a sample window. More pixels give surer results, and cost in "
        "proportion. Default: 96; less on a small image, more on oversampled speckle.",
    )
    domain: Annotated[str | None, Trait.READS_IMAGES] = Field(
        default=None,
        description="intensity, amplitude, db or complex. Found from the file when not given.",
    )
    looks: Annotated[float | None, Trait.DEFINES_STUDY] = Field(
        default=None, description="Equivalent number of looks. Estimated when not given."
    )
    band: Annotated[int | str | None, Trait.READS_IMAGES] = Field(
        default=None, description="One band or array, by number (from 1) or name."
    )
    matrix: Annotated[str | None, BeforeValidator(checked_matrix), Trait.READS_IMAGES] = Field(
        default=None,
        description="C2, C3, C4, T3 or T4: form that polarimetric matrix from complex channels. "
        "A stored matrix needs no option.",
    )
    nodata: Annotated[float | None, Trait.READS_IMAGES] = Field(
        default=None,
        description="The value that marks no data. Found from the file when not given.",
    )
    noise_floor: Annotated[
        float | str | None,
        BeforeValidator(checked_noise_floor),
        Trait.DEFINES_STUDY_IF_SET,
        Trait.READS_IMAGES,
    ] = Field(
        default=None,
        description="The noise power that was subtracted from the images, in dB, or 'none'. It is "
        "put back for filtering. Found for each image and band when not given.",
    )
    stack: Annotated[bool | None, Trait.DEFINES_STUDY] = Field(
        default=None,
        description="Whether the images are co-registered dates of one place, which show the "
        "speckle and the gain best. Default: if they share a map grid.",
    )
    whiten: Annotated[bool, Trait.DEFINES_STUDY_IF_SET, Trait.PREPARES_IMAGES] = Field(
        default=False, description="Decorrelate the speckle of a complex image first."
    )
    together: Annotated[
        str | None,
        BeforeValidator(checked_together),
        Trait.DEFINES_STUDY_IF_SET,
        Trait.PREPARES_IMAGES,
    ] = Field(
        default=None,
        description="dates, polarisations or all: filter each image with the help of those "
        "others. A recipe remembers it, and 'none' filters each image alone.",
    )

    def having(self, trait: Trait, *, only_set: bool = False) -> dict[str, Any]:
        """The options with this trait, by their keys in a study file."""
        names = {name for name, field in Settings.model_fields.items() if trait in field.metadata}
        return self.model_dump(include=names, by_alias=True, exclude_defaults=only_set)

    @property
    def identity(self) -> dict[str, Any]:
        """What a rerun must repeat."""
        newer = self.having(Trait.DEFINES_STUDY_IF_SET, only_set=True)
        return self.having(Trait.DEFINES_STUDY) | newer

    @staticmethod
    def lasting(identity: dict[str, Any]) -> dict[str, Any]:
        """Those of a study's options that hold for any other image that it is compared on."""
        return {
            key: identity[key]
            for key in Settings().having(Trait.PREPARES_IMAGES)
            if key in identity
        }


def key_of(name: str) -> str:
    """The key in a study file of the Python argument `name`."""
    field = Settings.model_fields.get(name)
    return (field and field.alias) or name


def with_settings_described(docstring: str) -> str:
    """`docstring`, with an entry for each option in place of its line ``{settings}``."""
    entries = []
    for name, field in Settings.model_fields.items():
        types = inspect.formatannotation(field.annotation).removesuffix(" | None").split(" | ")
        types += ["callable"] if name == "objective" else []
        words = textwrap.indent(textwrap.fill(field.description or "", 88), "    ")
        entries.append(f"{name} : {' or '.join(types)}, optional\n{words}")
    return inspect.cleandoc(docstring).replace("{settings}", "\n".join(entries))
