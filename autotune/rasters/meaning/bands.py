"""A band as it is stored, and the choice among those of a file."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError

Window: TypeAlias = tuple[slice, slice]
Reader: TypeAlias = Callable[[slice, slice], NDArray[Any]]

MAX_PIXELS_HELD = 500_000_000
MAX_BANDS = 1000

_THINNEST_IMAGE = 8
_CHOICES_LISTED = 20
_ANCILLARY = re.compile(
    r"metadata|(?<![a-z])(lat|lon|dem|alpha|phase|flags?)(?![a-z])"
    r"|latitude|longitude|angle|incidence|mask|elevation|layover"
)

_REAL_PART = re.compile(r"(?<![a-z])(i|re|real)(?![a-z])")
_IMAGINARY_PART = re.compile(r"(?<![a-z])(q|im|imag|imaginary)(?![a-z])")


@dataclass(frozen=True)
class Band:
    """One 2-D layer of a file or array. `read` is thread-safe, and may return a masked array."""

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


@dataclass(frozen=True)
class Header:
    """Where a file lies on the ground and what it says of itself, in rasterio's types."""

    crs: Any = None
    transform: Any = None
    gcps: tuple[Sequence[Any], Any] = ((), None)
    rpcs: Any = None
    tags: dict[str, dict[str, str]] = field(default_factory=dict)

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
    """

    name: str
    bands: Sequence[Band]
    files: Sequence[str] = ()
    close: Callable[[], None] = lambda: None
    bounded_cache: Callable[[], AbstractContextManager[Any]] = nullcontext

    def image_bands(self) -> list[Band]:
        """The bands that hold backscatter, leaving out tables, angles, masks and repeated grey."""
        bands = [band for band in self.bands if not band.is_alpha]
        bands = [band for band in bands if min(band.shape) >= _THINNEST_IMAGE] or bands
        bands = [band for band in bands if not _ANCILLARY.search(band.label.lower())] or bands
        return bands[:1] if _is_grey_picture(bands) else bands

    def choose(self, wanted: int | str | None) -> Band:
        """The band of that number or name; with none wanted, the only one that is an image."""
        if wanted is None:
            matches, fault = self.image_bands(), "holds several images"
        else:
            matches = self._matching(wanted)
            fault = f"has {'more than one' if matches else 'no'} band {wanted!r}"
        if len(matches) != 1:
            listed = self.listing(matches or self.bands)
            raise InputError(f"{self.name} {fault}. Give --band, by number or name: {listed}.")
        return matches[0]

    def with_parts_joined(self, *, stated_complex: bool) -> "Source":
        """This source, with two bands of real and imaginary parts made one complex band."""
        parts = self.image_bands()
        if len(parts) != 2 or parts[0].shape != parts[1].shape:
            return self
        if any(part.dtype.kind == "c" for part in parts):
            return self
        real, imaginary = sorted(parts, key=lambda part: not _REAL_PART.search(part.label.lower()))
        names = _REAL_PART.sub("*", real.label.lower())
        named = "*" in names and names == _IMAGINARY_PART.sub("*", imaginary.label.lower())
        if not (named or stated_complex):
            return self

        def read(rows: slice, cols: slice) -> NDArray[Any]:
            return real.read(rows, cols) + np.complex64(1j) * imaginary.read(rows, cols)

        label = f"{real.label}+{imaginary.label}".strip("+")
        return replace(self, bands=[replace(real, read=read, dtype=np.dtype("c8"), label=label)])

    def number(self, band: Band) -> int:
        return next(number for number, other in enumerate(self.bands, 1) if other is band)

    def listing(self, bands: Sequence[Band]) -> str:
        entries = [
            f"{self.number(band)} ({band.label})" if band.label else str(self.number(band))
            for band in bands[:_CHOICES_LISTED]
        ]
        rest = len(bands) - len(entries)
        return ", ".join(entries) + (f" and {rest} more" if rest else "")

    def _matching(self, wanted: int | str) -> list[Band]:
        if isinstance(wanted, bool) or not isinstance(wanted, Integral | str):
            raise InputError(f"band must be a number from 1 or a name, got {wanted!r}.")
        text = str(wanted).strip().strip("/")
        if text.isdecimal() and 1 <= int(text) <= len(self.bands):
            return [self.bands[int(text) - 1]]
        whole = re.escape(text)
        patterns = [whole, f"(?i){whole}"]
        if not text.isdecimal():
            patterns += [f"(?i).*/{whole}", rf"(?i)(.*[\W_])?{whole}([\W_].*)?"]
        for pattern in patterns:
            if matches := [band for band in self.bands if re.fullmatch(pattern, band.label)]:
                return matches
        return []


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
