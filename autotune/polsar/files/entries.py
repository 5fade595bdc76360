"""Mark the bands that are entries of a matrix, by their names or by their places in an array."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Band, Entry, Reader, Source
from autotune.io.metadata.names import entry_in, name_a_matrix

_PROBE = 32
_ROUNDING = 1e-4


def with_entries(source: Source) -> Source:
    """An entry on the diagonal is an intensity, even where it is stored as a complex number."""
    bands = list(source.bands)
    if name_a_matrix([band.title for band in bands]):
        bands = [replace(b, entry=entry) if (entry := _named(b)) else b for b in bands]
    elif (first := next((band.entry for band in bands if band.entry), None)) is None:
        return source
    elif not _is_hermitian([b for b in bands if b.entry and b.entry.matrix == first.matrix]):
        if source.cube is None:
            raise InputError(
                f"the matrices of {source.name} are not Hermitian. Its shape must be "
                "(rows, cols, D, D), with a covariance or coherency matrix at each pixel."
            )
        return replace(source, bands=[replace(b, entry=None) for b in bands])
    return replace(source, bands=[_real_on_the_diagonal(band) for band in bands])


def _named(band: Band) -> Entry | None:
    if (parsed := entry_in(band.title)) is None:
        return None
    letter, row, col, part, rest = parsed
    dates = band.label.removeprefix(band.series) if band.title != band.label else ""
    words = re.sub(r"(?i)\.(bin|img|tiff?)$", "", rest) + dates
    return Entry(f"{letter} {re.sub(r'[^0-9a-zA-Z]+', ' ', words).strip()}", row, col, part)


def _is_hermitian(bands: list[Band]) -> bool:
    """In the middle of the image."""
    middle = [slice(max(n // 2 - _PROBE, 0), min(n // 2 + _PROBE, n)) for n in bands[0].shape]
    values = {
        (band.entry.row, band.entry.col): np.ma.filled(band.read(*middle), 0)
        for band in bands
        if band.entry
    }
    is_valid = np.isfinite([*values.values()]).all(axis=0)
    values = {place: term[is_valid] for place, term in values.items()}
    scale = np.max([np.abs(term) for term in values.values()], axis=0)
    is_filled = np.ptp([term.real for term in values.values()], axis=0) == 0
    return all(
        np.all((np.abs(term - values[col, row].conj()) <= _ROUNDING * scale) | is_filled)
        for (row, col), term in values.items()
    )


def _real_on_the_diagonal(band: Band) -> Band:
    if not (band.entry and band.entry.row == band.entry.col and band.dtype.kind == "c"):
        return band
    read = partial(_real_part, band.read)
    return replace(band, read=read, dtype=np.dtype(np.float32), domain="intensity")


def _real_part(read: Reader, rows: slice, cols: slice) -> NDArray[Any]:
    return read(rows, cols).real
