"""What a paper's table and figure say: each setting's figures, and what reproduces them."""

import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib import metadata
from pathlib import PurePath
from typing import Any

import numpy as np

from autotune.core.notices import listed
from autotune.filters.parameters import Params
from autotune.indices.blind import BlindIndices
from autotune.indices.resampling import interval_of, resampled
from autotune.report.findings import Findings
from autotune.report.index_verdict import pixels_text
from autotune.tuning.judging.damage import damage_of
from autotune.tuning.judging.validation import CONFIDENCE, Gain, Validation
from autotune.tuning.judging.verdict import Verdict
from autotune.tuning.measuring.scored_images import ImageScores
from autotune.tuning.search.published import publication_of, published_space
from autotune.version import __version__

INDEX_TITLES = {"m": "M", "alpha_beta": "αβ"}
DAMAGE_MARK = "\N{DAGGER}"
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
    damages: bool = False


@dataclass(frozen=True, kw_only=True)
class PaperBand:
    """The `findings` of one polarisation, whose images were read with the `stated` options.

    `scores` has the indices on the images themselves, of settings that were judged without them.
    `baseline_index` names the index that the baseline was tuned by, and the value that it reached.
    """

    findings: Findings
    stated: Mapping[str, Any]
    scores: Mapping[Validation, ImageScores]
    baseline_index: tuple[str, float] | None

    @cached_property
    def rows(self) -> list[Row]:
        rows = [
            Row(
                filter=verdict.name,
                setting=setting,
                params=candidate.record.params,
                indices=self._indices(candidate.held_out),
                validation=candidate.held_out,
                gain=None if candidate is verdict.default else verdict.gain,
                trials=len(verdict.records),
                damages=candidate is verdict.chosen and bool(damage_of(verdict)),
            )
            for verdict in self.findings.verdicts
            for setting, candidate in verdict.candidates.items()
        ]
        if baseline := self.findings.baseline:
            rows.append(
                Row(
                    filter=baseline.setting.filter.name,
                    setting="baseline",
                    params=baseline.setting.params,
                    indices=self._indices(baseline.held_out),
                    validation=baseline.held_out,
                )
            )
        return rows

    @property
    def on_images(self) -> ImageScores | None:
        """The winner's, if the indices were taken on the images themselves."""
        return self._scores_of(self.findings.verdicts[0].chosen.held_out)

    @property
    def index_pixels(self) -> str:
        """Where M and alpha-beta were measured."""
        if not self.on_images:
            return error_pixels(self.findings)
        images = self.on_images.images
        return f"{pixels_text(images)} ({'; '.join(map(_place, images))})"

    @property
    def index_looks(self) -> list[float]:
        """Those by which M and alpha-beta were measured: for each image, if they differ."""
        if not self.on_images:
            return [self.findings.sample.model.looks]
        return list(dict.fromkeys(image["looks"] for image in self.on_images.images))

    @property
    def m_is_published(self) -> bool:
        if not (scores := self.on_images):
            return self._on_crops.m.is_published
        return scores.m_is_published and all(image["is_published"] for image in scores.images)

    @property
    def preparation(self) -> str:
        """How the images were read and prepared, where that is not as they are stored."""
        speckle, stated = self.findings.speckle, self.stated
        parts = [f"{key} {stated[key]} (stated)" for key in ("domain", "nodata") if key in stated]
        if (floor := speckle["noise_floor_db"]) is not None:
            level = (
                f"{floor:g} dB (stated)" if "noise_floor" in stated else f"{floor:.1f} dB (found)"
            )
            parts.append(f"noise floor {level}")
        elif "noise_floor" in stated:
            parts.append("no noise floor (stated)")
        if speckle["whitened"]:
            parts.append("whitened")
        if together := self.findings.sample.together:
            parts.append(f"filtered together ({together})")
        return ", ".join(parts)

    def caveats(self) -> Iterator[str]:
        """What a reader must know before quoting an index."""
        if not self.m_is_published:
            yield "No tile is flat by the M paper's rule, so the flattest tiles stand in for M."
        if any(row.damages for row in self.rows):
            yield f"{DAMAGE_MARK} This setting damages the image, whatever its index."

    def labelled(self, text: str) -> str:
        return f"{self.findings.band}: {text}" if self.findings.band else text

    def _scores_of(self, validation: Validation) -> ImageScores | None:
        return validation.on_images or self.scores.get(validation)

    @cached_property
    def _on_crops(self) -> BlindIndices:
        sample, judged = self.findings.sample, self.findings.verdicts[0].chosen.held_out.crops
        crops = [sample.crops[at] for at in judged]
        return BlindIndices([crop.inner(crop.noisy) for crop in crops], sample.model)

    def _indices(self, validation: Validation) -> dict[str, Estimate]:
        if scores := self._scores_of(validation):
            return {n: Estimate(scores.figures[n], scores.intervals.get(n)) for n in INDEX_TITLES}
        indices, rng = dict.fromkeys(INDEX_TITLES, Estimate(None)), np.random.default_rng(0)
        for name in () if self.on_images else INDEX_TITLES:
            if (value := validation.metrics[name]) is not None:
                draws = resampled(name, self._on_crops, validation.filtered, rng)
                indices[name] = Estimate(value, interval_of(value, draws, CONFIDENCE))
        return indices


@dataclass(frozen=True, kw_only=True)
class Paper:
    """Of the study `name`, which the release `tuned_with` ran for an `objective` from a `seed`."""

    bands: Sequence[PaperBand]
    name: str
    objective: str
    seed: int
    tuned_with: str

    @property
    def versions(self) -> str:
        libraries = [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
        measured = [f"sar-autotune {__version__}", f"Python {platform.python_version()}"]
        earlier = f"; tuned with sar-autotune {self.tuned_with}" * (self.tuned_with != __version__)
        return ", ".join([*measured, *libraries]) + earlier

    def provenance(self) -> list[str]:
        conditions = ". ".join(
            band.labelled("; ".join(filter(None, [_looks(band), band.preparation])))
            for band in self.bands
        )
        is_published = all(map(follows_its_paper, self.bands[0].findings.verdicts))
        space = ", space published" if is_published else ""
        return [
            f"Study {self.name}: objective {self.objective}{space}, seed {self.seed}. "
            f"{conditions}.",
            f"Versions: {self.versions}.",
        ]


def _place(image: Mapping[str, Any]) -> str:
    name = PurePath(image["image"]).name
    if image["is_whole"]:
        return name
    corners: dict[str, list[str]] = {}
    for row, col, height, width in image["pieces"]:
        corners.setdefault(f"{height} x {width}", []).append(f"{row}/{col}")
    sizes = (
        f"{size} pixels from row/column {listed(at, most=len(at))}" for size, at in corners.items()
    )
    return f"{name}: {', and '.join(sizes)}"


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


def _looks(band: PaperBand) -> str:
    findings = band.findings
    looks = ", ".join(f"{value:.4g}" for value in band.index_looks)
    assumed = f"{findings.sample.assumed_speckle.looks:.4g}"
    source = "stated" if findings.speckle["looks_from"] == "stated" else "measured"
    of_filters = f", and {assumed} for the filters" if assumed != looks else ""
    return f"Equivalent looks {looks} ({source}){of_filters}"


def number(value: float | None) -> str:
    """To three significant digits, and never with an exponent."""
    if value is None:
        return "n/a"
    decimals = next((places for places in range(3) if abs(value) >= 10 ** (2 - places)), 3)
    return f"{value:.{decimals}f}".replace("-", "\N{MINUS SIGN}")
