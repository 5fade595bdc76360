"""A band as it is stored, and the choice among those of a file."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.metadata.names import (
    CROSS_TERM,
    not_backscatter,
    polarisation_in,
)

Window: TypeAlias = tuple[slice, slice]
Reader: TypeAlias = Callable[[slice, slice], NDArray[Any]]

MAX_PIXELS_HELD = 500_000_000
MAX_BANDS = 10_000
THINNEST_IMAGE = 8

_CHOICES_LISTED = 20


@dataclass(frozen=True)
class Entry:
    """A band's place in a polarimetric matrix. It is that of an array, unless it `is_named`.

    The bands of one matrix share the text `matrix`. `row` and `col` are numbers from 1 or channels,
    and `part` is "real", "imag" or empty.
    """

    matrix: str
    row: str
    col: str
    part: str = ""
    is_named: bool = True


@dataclass(frozen=True)
class Band:
    """One 2-D layer of a file or array. `read` is thread-safe, and may return a masked array.

    `fills` and values outside `valid_range` are no data beside `nodata`. A product may give the
    `domain`, the `file` that the band lies in, what it was `filtered_by`, and the rows at which
    bursts begin, its `seams`. The dates of one variable share a `series`, and in a cube each has
    a `place`. `polarisation`, `date` and `orbit` are empty unless the source tells them. A band
    with a `fault` cannot be read. That of a bare Dask array has its own `dask_array`.
    """

    read: Reader = field(repr=False)
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    label: str = ""
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    unit: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    is_colour: bool = False
    is_alpha: bool = False
    header: "Header | None" = None
    fills: tuple[float, ...] = ()
    valid_range: tuple[float, float] = (-math.inf, math.inf)
    domain: str | None = None
    ancillary: bool = False
    file: str = ""
    filtered_by: str = ""
    seams: tuple[int, ...] = ()
    series: str = ""
    polarisation: str = ""
    date: str = ""
    orbit: str = ""
    place: Any = None
    fault: str = ""
    entry: Entry | None = None
    dask_array: Any = field(default=None, repr=False, compare=False)

    @property
    def title(self) -> str:
        """Its label, or its long name where the label is only a number, as in band_1."""
        is_number = re.fullmatch(r"(?i)band_?\d+", self.label)
        return self.tags.get("long_name", self.label) if is_number else self.label

    @property
    def is_not(self) -> str | None:
        """What it is, if its name or its product rules out backscatter."""
        if self.entry and self.entry.row != self.entry.col:
            return CROSS_TERM
        return (
            "an ancillary layer of its product" if self.ancillary else not_backscatter(self.title)
        )


def valid_only(band: Band, spans: Sequence[NDArray[np.integer]]) -> Band:
    """`band`, masked outside the `spans`. Each has a start and a stop column for every row."""

    def read(rows: slice, cols: slice) -> NDArray[Any]:
        at = np.arange(cols.start, cols.stop)
        inside = [(span[rows, :1] <= at) & (at < span[rows, 1:]) for span in spans]
        return np.ma.array(band.read(rows, cols), mask=~np.any(inside, axis=0))

    return replace(band, read=read)


def missing_band(label: str, fault: str) -> Band:
    def read(rows: slice, cols: slice) -> NDArray[Any]:
        raise InputError(fault)

    return Band(read, (THINNEST_IMAGE, THINNEST_IMAGE), np.dtype("f4"), label, fault=fault)


@dataclass(frozen=True)
class Header:
    """Where a file lies on the ground and what it says of itself, in rasterio's types.

    It `has_unread_place` when it is georeferenced in a way that an output cannot carry.
    """

    crs: Any = None
    transform: Any = None
    gcps: tuple[Sequence[Any], Any] = ((), None)
    rpcs: Any = None
    tags: dict[str, dict[str, str]] = field(default_factory=dict)
    has_unread_place: bool = False

    @property
    def has_grid(self) -> bool:
        return self.transform is not None and not self.transform.is_identity

    def without_tags(self) -> "Header":
        """The georeferencing alone, of which the pixel convention is a part."""
        convention = {k: v for k, v in self.tags.get("", {}).items() if k == "AREA_OR_POINT"}
        return replace(self, tags={"": convention})


@dataclass(frozen=True)
class Source:
    """An open file or an array. `files` are those on disk that it is made of.

    Within `bounded_cache`, the reader keeps no more decoded blocks than a pass of tiles needs.
    A `cube` has its groups as xarray Datasets, by their paths: the top one is "/". A remote source
    has a `version`, which is the same only if its content surely is, and a `revision`, which
    differs only if its server says so. A `product` of several files has its archive, and the member
    that describes it.
    """

    name: str
    bands: Sequence[Band]
    files: Sequence[str] = ()
    close: Callable[[], None] = lambda: None
    bounded_cache: Callable[[], AbstractContextManager[Any]] = nullcontext
    cube: Any = None
    version: str | None = None
    product: Any = None
    revision: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_numbers"}

    @property
    def is_remote(self) -> bool:
        return self.version is not None

    @property
    def distinct_bands(self) -> list[Band]:
        """A complex band stands in `bands` once for each of its parts."""
        return list({id(band): band for band in self.bands}.values())

    @property
    def is_matrix(self) -> bool:
        return any(band.entry for band in self.bands)

    def image_bands(self) -> list[Band]:
        """The bands that may be backscatter, by name and shape. Repeated grey counts once."""
        bands = [band for band in self.distinct_bands if not band.is_alpha]
        bands = [band for band in bands if min(band.shape) >= THINNEST_IMAGE] or bands
        bands = [band for band in bands if not band.is_not] or bands
        return bands[:1] if _is_grey_picture(bands) else bands

    def choose(self, wanted: int | str | None, among: Sequence[Band] | None = None) -> Band:
        """The band of that number or name; with none wanted, the only one `among` the images."""
        if wanted is None:
            matches, fault = list(among or self.image_bands()), "holds several images"
        else:
            matches = self.matching(wanted)
            fault = f"has {'more than one' if matches else 'no'} band {wanted!r}"
        check_complete(matches)
        # SNAP writes the intensity of a complex band beside its parts.
        complex_ones = [band for band in matches if band.dtype.kind == "c"]
        named = {polarisation_in(band.label) for band in matches}
        if len(matches) == 2 and len(complex_ones) == len(named) == 1 and None not in named:
            matches = complex_ones
        if len(matches) != 1:
            listed = self.listing(matches or self.distinct_bands)
            raise InputError(
                f"{self.name} {fault}. Give {option('band')}, by number or name: {listed}."
            )
        return matches[0]

    def number(self, band: Band) -> int:
        return self._numbers[id(band)]

    @cached_property
    def _numbers(self) -> dict[int, int]:
        return {id(band): number for number, band in reversed([*enumerate(self.bands, 1)])}

    def listing(self, bands: Sequence[Band]) -> str:
        entries = [
            f"{self.number(band)} ({band.label})" if band.label else str(self.number(band))
            for band in bands[:_CHOICES_LISTED]
        ]
        rest = len(bands) - len(entries)
        return ", ".join(entries) + (f" and {rest} more" if rest else "")

    def matching(self, wanted: int | str) -> list[Band]:
        if isinstance(wanted, bool) or not isinstance(wanted, Integral | str):
            raise InputError(f"band must be a number from 1 or a name, got {wanted!r}.")
        text = str(wanted).strip().strip("/")
        if text.isdecimal() and 1 <= int(text) <= len(self.bands):
            return [self.bands[int(text) - 1]]
        if dates := [band for band in self.distinct_bands if text and band.series == text]:
            return dates
        whole = re.escape(text)
        patterns = [whole, f"(?i){whole}"]
        if not text.isdecimal():
            patterns += [
                f"(?i).*/{whole}",
                rf"(?i)(.*[\W_])?{whole}([\W_].*)?",
                f"(?i)(.*/)?{whole}{whole}",
            ]
        # A ratio or a table may have a polarisation in its name too.
        images = [band for band in self.distinct_bands if not band.is_not]
        tries = [*product(patterns[:2], [self.distinct_bands]), *product(patterns[2:], [images])]
        for pattern, bands in (*tries, *product(patterns[2:], [self.distinct_bands])):
            if matches := [band for band in bands if re.fullmatch(pattern, band.label)]:
                return matches
        return [band for band in images if text and band.polarisation == text.upper()]


def check_complete(bands: Sequence[Band]) -> None:
    for band in bands:
        if band.fault:
            raise InputError(band.fault)


def check_can_be_held(name: str, pixels: int, what: str) -> None:
    """Refuse a piece that must be decoded whole and is beyond any real image."""
    if pixels > MAX_PIXELS_HELD:
        raise InputError(
            f"{name} claims {pixels:,} pixels in {what}, which cannot be read in pieces; the limit "
            f"is {MAX_PIXELS_HELD:,}. If the header is right, save it as a tiled GeoTIFF."
        )


def _is_grey_picture(bands: Sequence[Band]) -> bool:
    if len(bands) != 3 or not all(band.is_colour for band in bands):
        return False
    rows, cols = (slice(max(n // 2 - 256, 0), min(n // 2 + 256, n)) for n in bands[0].shape)
    red, green, blue = (np.ma.getdata(band.read(rows, cols)) for band in bands)
    return np.array_equal(red, green) and np.array_equal(red, blue)
