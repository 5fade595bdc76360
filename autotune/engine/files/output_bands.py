"""The bands of an output: each is filtered, copied, or a term of a filtered matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Terms
from autotune.engine.planned_layer import PlannedLayer
from autotune.io.bands import Band
from autotune.io.domains import DOMAIN_TAG, real_domain
from autotune.io.sampling import sample_windows
from autotune.io.values import Values
from autotune.io.writing.layout import OutputBand, mark_nodata
from autotune.io.writing.plain_outputs import NpySink
from autotune.io.writing.sink import Sink
from autotune.polsar.files.matrix import IMAGINARY, REAL, Position, Term
from autotune.polsar.files.products import FolderSink
from autotune.polsar.terms import as_matrices

_TOGETHER_TAG = "AUTOTUNE_TOGETHER"


@dataclass(frozen=True)
class CopiedBand:
    """A band that is passed on as it is. `kind` says what it is, and why it is not filtered."""

    values: Values
    kind: str

    @classmethod
    def of(cls, band: Band, kind: str) -> "CopiedBand":
        return cls(Values(band, band.nodata, finds_untagged=False), kind)

    def read(self, rows: slice, cols: slice) -> NDArray[np.floating]:
        """An empty date is no data throughout, however that was marked."""
        read = self.values.read if self.kind == "empty" else self.values.read_exactly
        return read(rows, cols)

    def output_band(self) -> OutputBand:
        band = self.values.band
        return OutputBand(band.label, band.unit, band.tags, band.place)

    def needs_double_precision(self) -> bool:
        """As a date such as 20240131 does."""
        band = self.values.band
        if np.can_cast(band.dtype, np.float32):
            return False
        windows = sample_windows(band.shape, self.values.read)
        return not all(
            np.array_equal(single, self.read(*at), equal_nan=True) for at, single in windows
        )


@dataclass(frozen=True)
class FilteredBand:
    """A filtered layer, or one `term` of a filtered matrix. `number` orders it in its file."""

    planned: PlannedLayer
    number: int
    term: Term | None = None

    @property
    def values(self) -> Values:
        if not self.planned.layer.matrix:
            return self.planned.values
        band = self.term.band if self.term else self.planned.layer.band
        return Values(band, band.nodata, finds_untagged=False)

    def output_band(self) -> OutputBand:
        planned, band, domain = self.planned, self.values.band, self.planned.raster.domain
        tags = {**planned.layer.band.tags, **band.tags, DOMAIN_TAG: real_domain(domain)}
        if planned.looks is not None:
            tags["AUTOTUNE_INPUT_LOOKS"] = f"{planned.looks:g}"
        tags.pop(_TOGETHER_TAG, None)
        if planned.together:
            tags[_TOGETHER_TAG] = planned.together
        if planned.raster.floor:
            tags["AUTOTUNE_NOISE_FLOOR_DB"] = f"{planned.raster.floor.typical_db:.2f}"
        is_complex = self.term is not None and self.term.position.is_complex
        unit = "" if domain == "complex" else band.unit
        return OutputBand(band.label, unit, tags, band.place, is_complex)


def as_stored(dtype: str, nodata: float, filtered: Image) -> list[NDArray[Any]]:
    """The values of a layer's one band."""
    return [mark_nodata(filtered.astype(dtype, copy=False), nodata)]


def terms_as_stored(
    positions: Sequence[Position | None], dtype: str, nodata: float, terms: Terms
) -> Iterator[NDArray[Any]]:
    """The values of a band for each of the `positions`; for None, the whole matrices.

    A term may be zero, so no valid value is moved off the one that marks no data.
    """
    missing = np.isnan(terms[0])
    for position in positions:
        values = np.array(as_matrices(terms) if position is None else position.of(terms))
        values[missing] = nodata
        yield values if values.dtype.kind == "c" else values.astype(dtype)


def term_bands(planned: PlannedLayer, sink: type[Sink], *, is_only: bool) -> list[FilteredBand]:
    """As the input has them, as far as the format allows."""
    layer, matrix = planned.layer, planned.layer.matrix
    assert matrix
    if sink is NpySink:
        return [FilteredBand(planned, layer.number)]
    if sink is FolderSink or not (matrix.has_named_terms or sink.copies_input):
        terms = matrix.standard_terms("" if is_only else f"_{layer.number}")
        return [FilteredBand(planned, layer.number, term) for term in terms]
    return [
        FilteredBand(planned, layer.source.number(term.band), part)
        for term in matrix.terms
        for part in ([term] if sink.copies_input else _real_parts(term))
    ]


def _real_parts(term: Term) -> list[Term]:
    if not term.position.is_complex:
        return [term]
    return [
        Term(
            replace(term.band, label=f"{term.band.label}_{part}"), replace(term.position, part=part)
        )
        for part in (REAL, IMAGINARY)
    ]
