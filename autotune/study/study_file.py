"""The TOML file that can hold a study's settings."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from autotune.core.textfiles import check_version, read_toml, validated
from autotune.tuning.settings import Settings

STUDY_FILE_VERSION = 1

_Texts = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
_STRICT = ConfigDict(extra="forbid", strict=True)


class Simulation(BaseModel):
    """The arguments of `simulate`, for a study that brings its own image and truth."""

    model_config = _STRICT

    scene: str
    size: int | None = None
    looks: float = 1.0
    correlation: list[float] = [0.0]
    noise_floor: float | None = None
    clip: bool = False
    seed: int = 0


class StudyFile(Settings):
    """Paths in it, a `baseline` recipe's too, are relative to the file.

    `space` may also be "published", and `baseline` a filter's or a study's name.
    """

    version: int = STUDY_FILE_VERSION
    images: _Texts = Field(default_factory=list)
    reference: _Texts = Field(default_factory=list)
    labels: _Texts = Field(default_factory=list)
    baseline: str | None = None
    simulate: Simulation | None = None
    filters: _Texts = Field(default_factory=list)
    space: str | None = None
    spaces: dict[str, Any] = Field(default_factory=dict)


def read_study_file(path: Path) -> StudyFile:
    """Read a study file. This looks no filter up, so it never imports code."""
    content = read_toml(path, "study file")
    check_version(content, STUDY_FILE_VERSION, f"study file {path}")
    return validated(StudyFile, content, f"study file {path}")
