"""The bands in which an output holds a filtered matrix."""

from dataclasses import dataclass, replace

from autotune.engine.planner import FilteredBand
from autotune.io.domains import DOMAIN_TAG
from autotune.io.values import Values
from autotune.io.writing.layout import OutputBand
from autotune.io.writing.plain_outputs import NpySink
from autotune.io.writing.sink import Sink
from autotune.polsar.files.matrix import IMAGINARY, REAL, Term
from autotune.polsar.files.products import FolderSink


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
    if sink is FolderSink or not (matrix.has_named_terms or sink.copies_input):
        terms = matrix.standard_terms("" if is_only else f"_{layer.number}")
        return [TermBand(band, term, layer.number) for term in terms]
    return [
        TermBand(band, part, layer.source.number(term.band))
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
