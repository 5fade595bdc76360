"""Settle an image's domain from what the user says, its tags, its name and its values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import Notice
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band
from autotune.io.domains import DOMAIN_TAG, DOMAINS
from autotune.io.sampling import extremes
from autotune.scene.meaning.guess import MOST_AT_ONE_VALUE, Guess, guess_domain

_WORDS = {
    "db": "db|decibels?",
    "amplitude": "amplitude|amp|ampl|magnitude",
    "intensity": "intensity|power|pwr",
}
_CALIBRATED_NAME = re.compile(r"(?i)(sigma|gamma|beta)_?0(_[hv]{2})?|[ct](11|22|33)|.*([hv]{2})\4")
_TELLING_TAGS = {"unit", "units", "unittype", "domain", "scale", "radiometry", "long_name"}


class UnclearDomainError(InputError):
    """The user must say what the values are. `possible` are the domains that would fit."""

    def __init__(self, message: str, possible: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.possible = possible


@dataclass(frozen=True)
class SettledDomain:
    """A domain, how it is known, and any doubt about it."""

    domain: str
    basis: str
    warning: str | None = None

    @property
    def is_guessed(self) -> bool:
        return self.basis.startswith(("guessed", "assumed"))


def settle_domain(
    name: str, file: str, band: Band, windows: Sequence[Image], stated: str | None
) -> SettledDomain:
    """`file` is the path, whose name counts only where nothing else tells."""
    is_stretch = band.dtype == np.uint8 and (band.scale, band.offset) == (1, 0)
    named = tagged_domain(band) or _domain_in(PurePath(file).stem)
    settled = (
        None
        if is_stretch and not stated and named == "db"
        else _settled(name, file, band, windows, stated)
    )
    if settled is None or (is_stretch and not stated and settled.domain == "db"):
        raise InputError(
            f"{name} is dB stretched over 8 bits, so its values are not dB, and nothing records "
            "the stretch. Use the original, or undo it with `gdal_edit -scale S -offset O`."
        )
    return settled


def _settled(
    name: str, file: str, band: Band, windows: Sequence[Image], stated: str | None
) -> SettledDomain:
    if band.dtype.kind == "c":
        warning = f"{name} holds complex samples, so it is read as complex and not as {stated}."
        return SettledDomain(
            "complex", "complex samples", None if stated in (None, "complex") else warning
        )
    if stated == "complex":
        raise InputError(
            f"{name} holds real numbers ({band.dtype}), so it cannot be read as complex. "
            + _give_domain()
        )
    written = band.tags.get(DOMAIN_TAG)
    guess, tagged = guess_domain(windows), tagged_domain(band)
    if written in DOMAINS and guess.allows(written) and stated in (None, written):
        return SettledDomain(written, "its tags")
    if stated:
        return SettledDomain(stated, "stated", _conflict_warning(name, stated, guess, tagged))
    # A name outlives a conversion to dB, so only the sign of the values is held against it.
    if band.domain and (guess.domain is None or (guess.domain == "db") == (band.domain == "db")):
        return SettledDomain(band.domain, "its product")
    if tagged and guess.allows(tagged):
        return SettledDomain(tagged, "its tags")
    if guess.domain and not tagged:
        return SettledDomain(guess.domain, f"guessed: {guess.reason}")
    low, high = extremes(windows)
    if guess.domain:
        reason = f"its tags say {tagged}, but {guess.reason}"
    elif (named := _domain_in(PurePath(file).stem)) and guess.allows(named):
        return SettledDomain(named, "guessed from its name")
    elif _CALIBRATED_NAME.fullmatch(band.label) and guess.allows("intensity"):
        return SettledDomain("intensity", "guessed from the band's name")
    elif low >= high:
        return SettledDomain("intensity", "assumed: it has no varying values")
    else:
        reason = guess.reason
    fits_one = guess.domain or guess.possible
    fix = _give_domain() if fits_one else f"Rescale it for {option('domain', 'db')}."
    notes = [notice.text for notice in display_notices(name, band, windows)]
    message = " ".join([f"cannot tell the domain of {name}: {reason}.", fix, *notes])
    raise UnclearDomainError(message, () if guess.domain else guess.possible)


def _give_domain() -> str:
    intensity, amplitude, db = (option("domain", name) for name in ("intensity", "amplitude", "db"))
    return f"Give {intensity}, {amplitude} or {db}."


def display_notices(name: str, band: Band, windows: Sequence[Image]) -> list[Notice]:
    """Signs that the values were stretched or clipped for display."""
    texts = {}
    if band.dtype.itemsize == 1 and band.scale == 1:
        texts["8-bit"] = (
            f"{name} is an 8-bit picture, probably stretched for display, so its values need not "
            "follow the speckle model. Use the original product if you have it."
        )
    low, high = extremes(windows)
    if low < high and (share := _share_at(high, windows)):
        texts["saturated"] = (
            f"{name} is saturated: {100 * share:.2g} % of its pixels are clipped at {high:g}, "
            "so its bright ground is too dark and too smooth."
        )
    if low < min(high, 0) and (share := _share_at(low, windows)):
        nodata = int(low) if low.is_integer() and low > -1e9 else float(f"{low:.9g}")
        texts["clipped"] = (
            f"{100 * share:.2g} % of the pixels of {name} are exactly {low:g}. Either it is "
            f"clipped there, or that marks no data: then give {option('nodata', nodata)}."
        )
    return [Notice(code, name, text) for code, text in texts.items()]


def _share_at(value: float, windows: Sequence[Image]) -> float:
    """The share of valid pixels that hold `value`, or 0 when it is too small to matter."""
    valid = sum(np.count_nonzero(~np.isnan(window)) for window in windows)
    equal = sum(np.count_nonzero(window == value) for window in windows)
    return float(equal / valid) if equal > max(MOST_AT_ONE_VALUE * valid, 10) else 0.0


def _conflict_warning(name: str, stated: str, guess: Guess, tagged: str | None) -> str | None:
    if not guess.allows(stated):
        fault = f"it looks like {guess.domain}: {guess.reason}" if guess.domain else guess.reason
        return f"{name} is read as {stated}, but {fault}. Check {option('domain')}."
    if tagged not in (None, stated):
        return f"{name} is read as {stated}, but its tags say {tagged}. Check {option('domain')}."
    return None


def tagged_domain(band: Band) -> str | None:
    spaces = band.header.tags if band.header else {}
    tags = [*band.tags.items(), *spaces.get("", {}).items()]
    texts = [band.unit, *(text for key, text in tags if key.lower() in _TELLING_TAGS), band.label]
    texts += re.findall(r"Unit: *(\w+)", spaces.get("ENVI", {}).get("description", ""))
    return next(filter(None, map(_domain_in, texts)), None)


def _domain_in(text: str) -> str | None:
    named = [
        domain
        for domain, words in _WORDS.items()
        if re.search(f"(?<![a-z])({words})(?![a-z])", text.lower())
    ]
    # "Intensity in dB" is dB.
    return named[0] if len(named) == 1 or "db" in named else None
