"""A polarimetric matrix: the bands that hold its terms, read as one."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Terms
from autotune.core.notices import listed
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band, Source, check_complete
from autotune.io.values import Values
from autotune.polsar.terms import diagonal, entry

REAL, IMAGINARY = "real", "imag"
_LOWEST_FILL, _HIGHEST_VALUE = -999, 1e30


@dataclass(frozen=True)
class Position:
    """Entry (`row`, `col`), or only one `part` of it, divided by `scale`."""

    row: int
    col: int
    part: str
    scale: float = 1.0

    def of(self, terms: Terms) -> NDArray[Any]:
        values = entry(terms, self.row, self.col) / np.float32(self.scale)
        return values.real if self.part == REAL else values.imag if self.part else values

    @property
    def is_complex(self) -> bool:
        return self.row != self.col and not self.part


@dataclass(frozen=True)
class Term:
    band: Band
    position: Position


@dataclass(frozen=True, eq=False, kw_only=True)
class Matrix:
    """`kind` is such as "T3". Where nothing `names_its_basis`, it is taken for a covariance.

    `key` tells it from the other matrices of its file. One that is `formed` from complex channels
    has a quicker reader of all its terms.
    """

    kind: str
    key: str
    terms: Sequence[Term] = field(repr=False)
    names_its_basis: bool = True
    channels: Sequence[str] = ()
    nodata: float | None = None
    formed: Callable[[slice, slice], Terms] | None = field(default=None, repr=False)

    @property
    def size(self) -> int:
        return int(self.kind[1])

    @property
    def first(self) -> Band:
        """The first term of the diagonal, which stands for the matrix among its file's bands."""
        return next(term.band for term in self.terms if term.position.row == term.position.col == 0)

    @property
    def has_named_terms(self) -> bool:
        return self.first.entry is None or self.first.entry.is_named

    @property
    def dual_type(self) -> str:
        """PolSARpro's name for a pair of channels."""
        known = {"VV VH": "pp2", "VV HV": "pp2", "HH VV": "pp3"}
        return known.get(" ".join(self.channels), "pp1")

    def read(self, rows: slice, cols: slice) -> Terms:
        """The slices have a start and a stop within the image."""
        if self.formed:
            return self.formed(rows, cols)
        size, shape = self.size, (rows.stop - rows.start, cols.stop - cols.start)
        terms = np.zeros((size * size, *shape), np.float32)
        held = {(term.position.row, term.position.col) for term in self.terms}
        for term in self.terms:
            at = term.position
            if at.row > at.col and (at.col, at.row) in held:
                continue
            values = self._values(term.band).read_samples(rows, cols) * np.float32(at.scale)
            first, last = sorted((at.row, at.col))
            if at.part != IMAGINARY:
                terms[first * size + last] = values.real
            if first != last and at.part != REAL:
                imaginary = values if at.part else values.imag
                terms[last * size + first] = imaginary if at.row < at.col else -imaginary
        powers = diagonal(terms)
        is_fill = ((powers <= _LOWEST_FILL) | (powers > _HIGHEST_VALUE)).any(axis=0)
        terms[:, is_fill | ~np.isfinite(terms).all(axis=0)] = np.nan
        return terms

    def _values(self, band: Band) -> Values:
        """A term may be zero, whatever its tag says. Only a matrix of zeros is no data."""
        nodata = band.nodata if self.nodata is None else self.nodata
        band = replace(band, fills=tuple(filter(None, band.fills)))
        return Values(band, nodata or None, finds_untagged=False)

    def standard_terms(self, suffix: str = "") -> list[Term]:
        """In real bands, named and ordered as PolSARpro and SNAP have them."""
        model = replace(self.first, unit="", tags={}, place=None, dtype=np.dtype(np.float32))
        return [
            Term(replace(model, label=label + suffix), position)
            for label, position in term_names(self.kind).items()
        ]


def term_names(kind: str) -> dict[str, Position]:
    """Such as T11 and T12_real."""
    return {
        f"{kind[0]}{row + 1}{col + 1}{part and '_'}{part}": Position(row, col, part)
        for row, col in combinations_with_replacement(range(int(kind[1])), 2)
        for part in ([""] if row == col else [REAL, IMAGINARY])
    }


def in_channel_order(channels: Collection[str]) -> list[str]:
    """HH, HV, VH, VV; but of two, the co-polarised one is first."""
    return sorted(channels, key=lambda channel: (len(channels) == 2 and len(set(channel)), channel))


def matrices_in(source: Source, nodata: float | None = None) -> list[Matrix]:
    """One for each date or frequency. Bands such as T12_phase or T11_db belong to none."""
    by_key: dict[str, list[Band]] = {}
    for band in source.distinct_bands:
        if band.entry:
            by_key.setdefault(band.entry.matrix, []).append(band)
    whole = {key: bands for key, bands in by_key.items() if any(map(_is_cross_term, bands))}
    return [_matrix(source.name, key, bands, nodata) for key, bands in (whole or by_key).items()]


def _is_cross_term(band: Band) -> bool:
    if (cell := band.entry) is None or cell.row == cell.col:
        return False
    return bool(cell.part or band.dtype.kind == "c" or not cell.is_named)


def _matrix(name: str, key: str, bands: list[Band], nodata: float | None) -> Matrix:
    check_complete(bands)
    entries = [band.entry for band in bands if band.entry]
    named = {index for cell in entries for index in (cell.row, cell.col)}
    channels = [] if entries[0].row.isdecimal() else in_channel_order(named)
    indices = channels or [str(number) for number in range(1, max(2, *map(int, named)) + 1)]
    kind = f"{'T' if key.startswith('T') else 'C'}{len(indices)}"
    # NISAR gives the covariance of HH, HV and VV, where a C3 has the root of two times HV.
    scales = [math.sqrt(2) if len(indices) == 3 and at in ("HV", "VH") else 1 for at in indices]
    terms = []
    for band, cell in zip(bands, entries, strict=True):
        row, col = indices.index(cell.row), indices.index(cell.col)
        is_real = row != col and band.dtype.kind != "c" and cell.is_named
        part = cell.part or (REAL if is_real else "")
        terms.append(Term(band, Position(row, col, part, scales[row] * scales[col])))
    _check_has_every_term(name, kind, terms, channels)
    if len({band.shape for band in bands}) > 1:
        sizes = listed(
            [f"{band.label} has {band.shape[0]} x {band.shape[1]}" for band in bands], 16
        )
        raise InputError(f"the terms of {name} differ in size: {sizes}. Export them again.")
    return Matrix(
        kind=kind,
        key=key,
        terms=terms,
        channels=channels,
        names_its_basis=entries[0].is_named,
        nodata=nodata,
    )


def _check_has_every_term(name: str, kind: str, terms: list[Term], channels: list[str]) -> None:
    positions = [term.position for term in terms]
    if twice := [t.band.label for at, t in enumerate(terms) if t.position in positions[:at]]:
        raise InputError(f"{name} has the term {twice[0]} twice. Keep one of them.")
    held = {(*sorted((p.row, p.col)), p.part) for p in positions}
    lacking = [
        f"{channels[p.row]}{channels[p.col]}" if channels else label
        for label, p in term_names(kind).items()
        if not held & {(p.row, p.col, p.part), (p.row, p.col, "")}
    ]
    if lacking:
        raise InputError(
            f"{name} is a {kind} polarimetric matrix that lacks "
            f"{listed([*dict.fromkeys(lacking)], 16)}. Add what is missing, or take one intensity "
            f"with {option('band')}."
        )
