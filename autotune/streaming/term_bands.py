"""The bands in which an output holds a filtered matrix."""

from dataclasses import dataclass, replace

from autotune.rasters.matrices.matrix import IMAGINARY, REAL, Term
from autotune.rasters.meaning.domains import DOMAIN_TAG
from autotune.rasters.meaning.values import Values
from autotune.rasters.writing.layout import OutputBand
from autotune.rasters.writing.matrix_products import FolderSink
from autotune.rasters.writing.plain_outputs import NpySink
from autotune.rasters.writing.write import LIKE_THE_INPUT, Sink
from autotune.streaming.filtered_band import FilteredBand


@dataclass(frozen=True)
class TermBand:
    """A `term` of a filtered matrix, or with none all of it. `number` orders it in its file."""

    of: FilteredBand
    term: Term | None
    number: int

    @property
    def values(self) -> Values:
        band = self.term.band if self.term else self.of.layer.band
        return Values(band, band.nodata, finds_untagged=False)

    def output_band(self) -> OutputBand:
        band = self.values.band
        tags = {**self.of.output_band().tags, **band.tags, DOMAIN_TAG: "intensity"}
        is_complex = self.term is not None and self.term.position.is_complex
        return OutputBand(band.label, band.unit, tags, band.place, is_complex)


def term_bands(band: FilteredBand, sink: type[Sink], *, is_only: bool) -> list[TermBand]:
    """As the input has them, as far as the format allows."""
    layer, matrix = band.layer, band.layer.matrix
    assert matrix
    if sink is NpySink:
        return [TermBand(band, None, layer.number)]
    if sink is FolderSink or not (matrix.has_named_terms or sink in LIKE_THE_INPUT):
        terms = matrix.standard_terms("" if is_only else f"_{layer.number}")
        return [TermBand(band, term, layer.number) for term in terms]
    return [
        TermBand(band, part, layer.source.number(term.band))
        for term in matrix.terms
        for part in ([term] if sink in LIKE_THE_INPUT else _real_parts(term))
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
