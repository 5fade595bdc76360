"""The trial that is lowest by each published index, whatever the study minimised."""

from dataclasses import dataclass
from pathlib import Path

from autotune.tuning.search.history import TrialRecord

INDEX_TITLES = {"m": "M", "alpha_beta": "alpha-beta"}


@dataclass(frozen=True, kw_only=True)
class Trial:
    """A trial of a `filter`. `ratio_picture` shows the pixels that its figures were measured on."""

    filter: str
    record: TrialRecord
    ratio_picture: Path


@dataclass(frozen=True, kw_only=True)
class Lowest:
    """`trials` are by index, and lack one that is undefined.

    They, and the `recommended` one, were all measured on the same `windows`.
    """

    trials: dict[str, Trial]
    recommended: Trial | None
    measured_on: str
    windows: list[dict[str, str | int]]
