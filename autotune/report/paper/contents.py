"""What a paper's table and figure say: each setting's figures, and what reproduces them."""

import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import PurePath
from typing import Any

import numpy as np

from autotune.filters.parameters import Params
from autotune.indices.blind import BlindIndices
from autotune.indices.resampling import interval_of, resampled
from autotune.report.findings import Findings
from autotune.report.index_verdict import pixels_text
from autotune.tuning.judging.validation import CONFIDENCE, Gain, Validation
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.search.published import publication_of, published_space
from autotune.version import __version__

INDEX_TITLES = {"m": "M", "alpha_beta": "αβ"}
_LIBRARIES = ("Optuna", "NumPy", "SciPy", "Numba")


@dataclass(frozen=True)
class Estimate:
    value: float | None
    interval: Sequence[float] | None = None


@dataclass(frozen=True, kw_only=True)
class Row:
    """`setting` is "default", "tuned" or "baseline". A tuned one has a `gain` over the default."""

    filter: str
    setting: str
    params: Params
    indices: Mapping[str, Estimate]
    validation: Validation
    gain: Gain | None = None
    trials: int | None = None


class Paper:
    """Of the study `name`, which the release `tuned_with` ran for an `objective` from a `seed`."""

    def __init__(
        self, bands: Sequence[Findings], *, name: str, objective: str, seed: int, tuned_with: str
    ) -> None:
        self.bands, self.name, self.objective, self.seed = bands, name, objective, seed
        self.tuned_with = tuned_with
        self._rows = {findings.band: _rows(findings) for findings in bands}

    def rows_of(self, findings: Findings) -> list[Row]:
        return self._rows[findings.band]

    @property
    def versions(self) -> str:
        libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
        measured = [f"sar-autotune {__version__}", f"Python {platform.python_version()}"]
        earlier = f"; tuned with sar-autotune {self.tuned_with}" * (self.tuned_with != __version__)
        return ", ".join([*measured, *libraries]) + earlier

    def provenance(self) -> list[str]:
        looks = "; ".join(labelled(findings, _looks(findings)) for findings in self.bands)
        is_published = all(map(follows_its_paper, self.bands[0].verdicts))
        space = ", space published" if is_published else ""
        return [
            f"Study {self.name}: objective {self.objective}{space}, seed {self.seed}. {looks}.",
            f"Versions: {self.versions}.",
        ]


def _rows(findings: Findings) -> list[Row]:
    sample, on_crops = findings.sample, None
    if not _scored_images(findings):
        crops = [sample.crops[at] for at in findings.verdicts[0].chosen.held_out.crops]
        on_crops = BlindIndices([crop.inner(crop.noisy) for crop in crops], sample.model)
    rows = [
        Row(
            filter=verdict.name,
            setting=setting,
            params=candidate.record.params,
            indices=_indices(candidate.held_out, on_crops),
            validation=candidate.held_out,
            gain=None if candidate is verdict.default else verdict.gain,
            trials=len(verdict.records),
        )
        for verdict in findings.verdicts
        for setting, candidate in verdict.candidates.items()
    ]
    if baseline := findings.baseline:
        rows.append(
            Row(
                filter=baseline.setting.filter.name,
                setting="baseline",
                params=baseline.setting.params,
                indices=_indices(baseline.held_out, on_crops),
                validation=baseline.held_out,
            )
        )
    return rows


def _indices(validation: Validation, on_crops: BlindIndices | None) -> dict[str, Estimate]:
    values = {name: validation.metrics[name] for name in INDEX_TITLES}
    intervals = validation.on_images.intervals if validation.on_images else {}
    if on_crops:
        rng = np.random.default_rng(0)
        intervals = {
            name: interval_of(
                value, resampled(name, on_crops, validation.filtered, rng), CONFIDENCE
            )
            for name, value in values.items()
            if value is not None
        }
    return {name: Estimate(value, intervals.get(name)) for name, value in values.items()}


def _scored_images(findings: Findings) -> list[dict[str, Any]]:
    """Empty, unless the indices were taken on the images themselves."""
    scores = findings.verdicts[0].chosen.held_out.on_images
    return scores.images if scores else []


def index_pixels(findings: Findings) -> str:
    """Where M and alpha-beta were measured."""
    if not (images := _scored_images(findings)):
        return error_pixels(findings)
    places = [
        PurePath(image["image"]).name + ("" if image["is_whole"] else f" at {image['pieces']}")
        for image in images
    ]
    is_whole = all(image["is_whole"] for image in images)
    legend = "" if is_whole else ", as row, column, height and width"
    return f"{pixels_text(images)} ({'; '.join(places)}{legend})"


def index_looks(findings: Findings) -> list[float]:
    """Those by which M and alpha-beta were measured: for each image, if they differ."""
    of_images = dict.fromkeys(image["looks"] for image in _scored_images(findings))
    return list(of_images) or [findings.sample.model.looks]


def stand_in_note(findings: Findings) -> str | None:
    if all(image["is_published"] for image in _scored_images(findings)):
        return None
    return "No tile is flat by the M paper's rule, so the flattest tiles stand in."


def error_pixels(findings: Findings) -> str:
    return f"{findings.judged_on} of {image_names(findings)}"


def image_names(findings: Findings) -> str:
    """Without their folders, which are of no use to a reader."""
    first, *others = (PurePath(name).name for name in findings.images)
    return f"{first} and {len(others)} more" if others[2:] else ", ".join([first, *others])


def follows_its_paper(verdict: Verdict) -> bool:
    space = published_space(verdict.filter)
    return space is not None and space == verdict.space.with_default(undo_repeats=False)


def origin_of_default(verdict: Verdict) -> str | None:
    return publication_of(verdict.name).default if follows_its_paper(verdict) else None


def _looks(findings: Findings) -> str:
    looks = ", ".join(f"{value:.4g}" for value in index_looks(findings))
    assumed = f"{findings.sample.assumed_speckle.looks:.4g}"
    source = "stated" if findings.speckle["looks_from"] == "stated" else "measured"
    of_filters = f", and {assumed} for the filters" if assumed != looks else ""
    return f"Equivalent looks {looks} ({source}){of_filters}"


def labelled(findings: Findings, text: str) -> str:
    return f"{findings.band}: {text}" if findings.band else text


def number(value: float | None) -> str:
    """To three significant digits, and never with an exponent."""
    if value is None:
        return "n/a"
    decimals = next((places for places in range(3) if abs(value) >= 10 ** (2 - places)), 3)
    return f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
