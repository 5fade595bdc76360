"""What a product's tags or name say of its sensor and mode, and so of its looks.

A file keeps its name through multilooking and filtering, so this checks a measurement and never
replaces a good one.
"""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath

from autotune.io.bands import Band
from autotune.io.metadata.names import polarisation_in


@dataclass(frozen=True)
class Mode:
    """`looks` are the fewest, the usual and the most that the product has as delivered."""

    title: str
    pattern: str
    looks: tuple[float, float, float]
    domain: str | None = None


SINGLE_LOOK = Mode("a complex image", "", (1.0, 1.0, 1.0))
# Geocoding interpolates, which adds up to half as many looks again.
_MODES = (
    Mode("OPERA RTC-S1", r"opera_l2_rtc-s1_.*_[hv]{2}\b|\brtc-s1\b", (6.5, 8.5, 11), "intensity"),
    Mode(
        "Sentinel-1 IW GRDH",
        r"s1[a-d][_-]iw[_-]grd(?!m)(?!.*_rtc\d)|\biw grd hr\b",
        (4.0, 4.6, 7.0),
    ),
    Mode("Sentinel-1 EW GRDM", r"s1[a-d]_ew_grdm|\bew grd mr\b", (9.0, 10.7, 17)),
    Mode("Sentinel-1 EW GRDH", r"s1[a-d]_ew_grdh|\bew grd hr\b", (2.4, 2.8, 4.2)),
    Mode("Sentinel-1 SM GRDF", r"s1[a-d]_s[1-6]_grdf|\b(sm|s[1-6]) grd fr\b", (3.3, 3.7, 5.5)),
)
_TELLING_TAGS = ("TIFFTAG_IMAGEDESCRIPTION", "PRODUCT_TYPE", "PRODUCT_ID")
# In a HyP3 name: gamma or sigma, then power, dB or amplitude, the water mask, and the filter.
_HYP3 = re.compile(r"_rtc\d+_[a-z]_[gs]([pda])[umw]([nf])[ec][dmb]_")
_HYP3_DOMAINS = {"p": "intensity", "d": "db", "a": "amplitude"}


def mode_of(file: str, band: Band) -> Mode | None:
    """By the tags, the file's name, or the name of the SAFE folder that it lies in."""
    if band.dtype.kind == "c":
        return SINGLE_LOOK
    tags = band.header.tags.get("", {}) if band.header else {}
    path = PurePath(band.file or file)
    folders = [part for part in path.parts[-3:-1] if part.lower().endswith(".safe")]
    for text in (*(tags.get(key, "") for key in _TELLING_TAGS), *folders, path.name):
        for mode in _MODES:
            if re.search(mode.pattern, text.lower()):
                return mode
    return None


def as_named(file: str, band: Band) -> Band:
    """`band`, with the domain and the filtering that a HyP3 or OPERA file's name tells."""
    name = PurePath(file).name.lower()
    if not polarisation_in(name):
        return band
    if hyp3 := _HYP3.search(name):
        filtered_by = "HyP3's speckle filter" if hyp3[2] == "f" else ""
        return replace(band, domain=_HYP3_DOMAINS[hyp3[1]], filtered_by=filtered_by)
    mode = mode_of(file, band)
    return replace(band, domain=mode.domain) if mode and mode.domain else band
