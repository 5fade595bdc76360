"""The polarisation, date and orbit of each band, as far as names and tags tell them."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from autotune.io.bands import Band, Source
from autotune.io.metadata.names import polarisation_in

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = r"(?:[t ](\d\d)[:-]?(\d\d)[:-]?(\d\d)(?:\.\d+)?z?)?"
_DATE = re.compile(
    rf"(?<!\d)(?:((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)|(\d\d)-?({'|'.join(_MONTHS)})-?(\d{{4}}))"
    rf"{_CLOCK}(?!\d)",
    re.IGNORECASE,
)
_SENTINEL = re.compile(r"(?i)s1([a-d])_\w{12}_\d{8}t\d{6}_\d{8}t\d{6}_(\d{6})_\w{6}(_[\da-f]{4})?")
_FIRST_ORBIT_OF_TRACK_1 = {"a": 73, "b": 27}
_SENTINEL_TRACKS = 175
_TRACK = re.compile(
    r"(?i)(?<![a-z\d])(?:t(?=\d{3}[-_]\d{6}[-_]iw)|track[ _-]?)0*([1-9]\d{0,2})(?!\d)"
)
_POLARISATION = re.compile("(?i)[hvrlc][hv]|r[rl]")
_PYROSAR_PASS = re.compile(r"s1[a-d]__\w\w___([ad])_\d{8}t")
_STACK_MARK = re.compile(r"(?i)_(mst|slv\d*|(ref|sec\d*)(?=_\d))(?![a-z\d])")

# Tags and coordinates as STAC, OPERA, NISAR, SNAP, GDAL and Earth Engine name them.
_KEYS = {
    "polarisation": r"pol|polari[sz]ations?|band|variable",
    "date": r"t|time(stamp)?|dates?|(start_?)?datetime|acquisition_?(date|time|start_time)"
    r"|(zero_?doppler_?|product_scene_raster_)?start_?time",
    "direction": r"(orbit_?)?(properties_)?(pass|state|(pass_?)?direction)|flight_?direction|orbit",
    "track": r"rel(ative)?_?orbit(_?number)?(_start)?|track(_?number)?",
}


@lru_cache(maxsize=1024)
def subject_of(key: str) -> str | None:
    """Which fact of an acquisition a tag or coordinate of this name gives, if any."""
    name = re.split("[:#]", key.lower())[-1]
    return next((subject for subject, keys in _KEYS.items() if re.fullmatch(keys, name)), None)


def described_by(band: Band, tags: Mapping[str, str], name: str = "") -> Band:
    """`band`, with what it lacks taken from `tags`, or else from a band's or a file's `name`."""

    def first(subject: str, parse: Callable[[str], str]) -> str:
        texts = (text.strip() for key, text in tags.items() if subject_of(key) == subject)
        return next(filter(None, map(parse, texts)), "")

    direction, track = _orbit_in(band.orbit)
    direction = direction or first("direction", lambda text: _orbit_in(text)[0])
    track = track or first("track", lambda text: _orbit_in(f"track {text}")[1])
    named_direction, named_track = _orbit_in(name)
    tagged = first("polarisation", lambda text: text if _POLARISATION.fullmatch(text) else "")
    return replace(
        band,
        polarisation=band.polarisation or tagged.upper(),
        date=band.date or first("date", date_in) or date_in(name),
        orbit=", ".join(filter(None, [direction or named_direction, track or named_track])),
    )


def with_acquisitions(source: Source) -> Source:
    """What a band says of itself counts before what its file says."""
    labels = [band.title for band in source.bands]
    bands = [
        described_by(_polarised(band, polarisation_in(band.title, labels)), band.tags, band.title)
        for band in source.bands
    ]
    has_dates = any(band.date for band in bands)
    has_polarisations = any(band.polarisation for band in bands)
    path = Path(source.name)
    named = polarisation_in(path.stem, (file.stem for file in path.parent.glob("*")))
    for at, alone in enumerate(bands):
        band = described_by(alone, alone.header.tags.get("", {}) if alone.header else {}, path.name)
        band = _polarised(band, named)
        bands[at] = replace(
            band,
            date=alone.date if has_dates else band.date,
            polarisation=(alone if has_polarisations or alone.is_not else band).polarisation,
        )
    return replace(source, bands=_in_series(bands))


def date_in(text: str) -> str:
    """The first date in `text` in ISO form, with its time unless that is midnight; or nothing."""
    for match in _DATE.finditer(text):
        year, _, month, day, day_first, month_name, year_last, *clock = match.groups()
        if month_name:
            year, month, day = year_last, _MONTHS.index(month_name.lower()) + 1, day_first
        hour, minute, second = (int(part or 0) for part in clock)
        try:
            moment = datetime(int(year), int(month), int(day), hour, minute, second)
        except ValueError:
            continue
        return moment.isoformat().removesuffix("T00:00:00")
    return ""


def orbits_differ(one: str, other: str) -> bool:
    """Only a direction or a track that both tell can differ."""
    pairs = zip(_orbit_in(one), _orbit_in(other), strict=True)
    return any(mine and theirs and mine != theirs for mine, theirs in pairs)


def _orbit_in(text: str) -> tuple[str, str]:
    """The direction and the track, each in words or empty."""
    directions = set(re.findall(r"(?<![a-z])(asc|desc)(?:ending)?(?![a-z])", text.lower()))
    directions |= {
        {"a": "asc", "d": "desc"}[letter] for letter in _PYROSAR_PASS.findall(text.lower())
    }
    direction = f"{directions.pop()}ending" if len(directions) == 1 else ""
    if match := _TRACK.search(text):
        return direction, f"track {match[1]}"
    if (match := _SENTINEL.search(text)) and match[1].lower() in _FIRST_ORBIT_OF_TRACK_1:
        since = int(match[2]) - _FIRST_ORBIT_OF_TRACK_1[match[1].lower()]
        return direction, f"track {since % _SENTINEL_TRACKS + 1}"
    return direction, ""


def _polarised(band: Band, polarisation: str | None) -> Band:
    return replace(band, polarisation=band.polarisation or (polarisation or "").upper())


def _in_series(bands: list[Band]) -> list[Band]:
    """Bands whose names differ only in a date, or in SNAP's marks of a stack, are one variable."""
    names = [band.series or _undated(band.title) for band in bands]
    counts = Counter(names)
    return [
        replace(band, series=name) if counts[name] > 1 else band
        for band, name in zip(bands, names, strict=True)
    ]


def _undated(label: str) -> str:
    """Empty for a label that names no date."""
    if not (date_in(label) or _STACK_MARK.search(label)):
        return ""
    rest = _DATE.sub("", _STACK_MARK.sub("", _SENTINEL.sub("", label)))
    rest = re.sub(r"(?i)(?<![a-z\d])(s1[a-d]|(a|de)sc(ending)?)(?![a-z\d])", "", rest)
    return re.sub(r"([\W_])[\W_]+", r"\1", rest).strip("_-./ ") or "dates"
