"""What each output of `apply` will hold, settled before any pixel is filtered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path, PurePath

import numpy as np

from autotune.core.options import option
from autotune.engine.files.output_bands import CopiedBand, FilteredBand, term_bands
from autotune.engine.planned_layer import PlannedLayer
from autotune.engine.planner import Planner
from autotune.errors import InputError
from autotune.io.bands import Header, Source
from autotune.io.metadata.names import is_off_diagonal
from autotune.io.reading.cubes import CUBE_SUFFIXES
from autotune.io.writing.layout import Layout, still_true
from autotune.io.writing.plain_outputs import NpySink
from autotune.io.writing.sink import Sink
from autotune.polsar.files.matrix import Matrix
from autotune.polsar.files.products import FolderSink, Hdf5CopySink, sink_for
from autotune.scene.collection import Collection
from autotune.scene.layers import Input, Layer
from autotune.scene.meaning.evidence import UnclearDomainError
from autotune.scene.speckle import ImpossibleLooksError, check_has_speckle


@dataclass(frozen=True)
class OutputPlan:
    """`left_out` are bands that the output cannot hold beside the others, with what they are."""

    source: Source
    bands: Sequence[FilteredBand | CopiedBand]
    left_out: list[CopiedBand]

    @property
    def passes(self) -> list[list[int]]:
        """The bands that each pass of tiles gives, by their places. A matrix takes one pass."""
        places: dict[int, list[int]] = {}
        for at, band in enumerate(self.bands):
            places.setdefault(
                id(band.planned if isinstance(band, FilteredBand) else band), []
            ).append(at)
        return list(places.values())

    @property
    def filtered(self) -> list[PlannedLayer]:
        return [*dict.fromkeys(e.planned for e in self.bands if isinstance(e, FilteredBand))]

    @property
    def matrices(self) -> list[Matrix]:
        return [band.layer.matrix for band in self.filtered if band.layer.matrix]

    def sink(self, path: Path) -> type[Sink]:
        return sink_for(path, self.matrices, self.source)

    @property
    def copied(self) -> list[CopiedBand]:
        return [band for band in self.bands if isinstance(band, CopiedBand)]

    @property
    def header(self) -> Header:
        headers = (band.values.band.header or Header() for band in self.filtered or self.bands)
        return max(headers, key=lambda header: header.has_grid)

    def written_to(self, path: Path) -> "OutputPlan":
        """With each matrix spread over the bands that the format has for it."""
        if not (matrices := self.matrices):
            return self
        sink, name = self.sink(path), self.source.name
        if len({matrix.first.shape for matrix in matrices}) > 1 and sink is not Hdf5CopySink:
            raise InputError(
                f"the matrices in {name} differ in size, so {path.name} cannot hold them. Write "
                f"the input's own format, or name one, as in {option('band', 'frequencyA')}."
            )
        if matrices[1:] and (
            sink is FolderSink
            or (sink is NpySink and len({matrix.size for matrix in matrices}) > 1)
        ):
            raise InputError(
                f"{name} holds {len(matrices)} matrices, and {path} has room for one. Write the "
                "input's own format, or a .tif file."
            )
        terms = [
            term
            for planned in self.filtered
            for term in term_bands(planned, sink, is_only=not matrices[1:])
        ]
        if sink.copies_input or sink is NpySink:
            left_out = [*self.copied, *self.left_out] if sink is NpySink else []
            return replace(self, bands=terms, left_out=left_out)
        numbered: list[tuple[int, FilteredBand | CopiedBand]] = [
            (term.number, term) for term in terms
        ]
        numbered += [(self.source.number(band.values.band), band) for band in self.copied]
        return replace(self, bands=[band for _, band in sorted(numbered, key=itemgetter(0))])

    def for_a_cube(self) -> "OutputPlan":
        """A cube is copied whole. The variables with filtered bands are then written anew."""
        written = {id(band.values.band): band for band in self.bands}
        variables = {
            e.place.variable
            for e in (b.output_band() for b in self.bands if not isinstance(b, CopiedBand))
        }
        bands = [
            written.get(id(band)) or CopiedBand.of(band, "not asked for")
            for band in self.source.distinct_bands
            if band.place.variable in variables
        ]
        return replace(self, bands=bands, left_out=[])

    def layout(self, tags: dict[str, str], *, keeps_nodata: bool) -> Layout:
        """The input's nodata value is kept where the format and float32 can; else it is NaN."""
        first, *others = {band.values.nodata for band in self.bands} or {None}
        with np.errstate(over="ignore"):
            kept = float(np.float32(math.nan if first is None or others else first))
        files, header = self.source.files, self.header
        bands = [band.output_band() for band in self.bands]
        is_double = any(band.needs_double_precision() for band in self.copied)
        return Layout(
            shape=self.bands[0].values.band.shape,
            layers=[replace(band, tags=still_true(band.tags, files)) for band in bands],
            header=replace(header, tags={k: still_true(t, files) for k, t in header.tags.items()}),
            tags=tags,
            nodata=kept if keeps_nodata and math.isfinite(kept) else math.nan,
            dtype="float64" if is_double else "float32",
            cube=self.source.cube,
            matrices=self.matrices,
            source=self.source,
        )


def output_parts(given: Input) -> dict[str, Input]:
    """What each output holds, by a word for its name: all, or a swath or imagette of an SLC."""
    check_is_no_cross_term(given)
    layers = given.backscatter
    if is_written_by_parts(given):
        words = (e.matrix.key if e.matrix else e.band.label for e in layers)
        return {word: replace(given, layers=[e]) for word, e in zip(words, layers, strict=True)}
    if len({layer.band.shape for layer in layers}) > 1 and not given.matrices:
        raise InputError(
            f"the images in {given.source.name} differ in size, so one output cannot hold them. "
            f"Give {option('band')}, by number or name: "
            f"{given.source.listing([e.band for e in layers])}."
        )
    return {"": given}


def is_written_by_parts(given: Input) -> bool:
    bands = [layer.band for layer in given.backscatter]
    is_complex = [
        e.band.dtype.kind == "c" or bool(e.matrix and e.matrix.formed) for e in given.backscatter
    ]
    return len(bands) > 1 and all(band.file for band in bands) and all(is_complex)


def matrix_suffix(given: Input) -> str | None:
    """That of an output like its matrix: empty for a folder, and None for any other input."""
    source, suffix = given.source, PurePath(given.source.name).suffix.lower()
    if not given.matrices:
        return None
    if suffix in (".dim", ".h5", ".hdf5", ".npy", *CUBE_SUFFIXES) and not given.matrices[0].formed:
        return suffix
    return "" if source.product or (given.matrices[0].formed and not given.matrices[1:]) else ".tif"


def check_is_no_cross_term(given: Input) -> None:
    source = given.source
    if len(source.bands) == 1 and is_off_diagonal(PurePath(source.name).name.split(".")[0][:8]):
        raise InputError(
            f"{source.name} is part of a polarimetric matrix, which filtering its terms apart "
            "would spoil. Give the folder that holds them all."
        )


def plan_output(planner: Planner, part: Input) -> OutputPlan:
    """A band that cannot be filtered is copied, with the cause, unless none of its file can."""
    shape, faults = part.backscatter[0].band.shape, []
    bands: list[FilteredBand | CopiedBand] = []
    left_out = []
    for layer in part.layers:
        band = layer.band
        if layer.is_not is None:
            try:
                bands.append(_backscatter(planner, layer))
            except (UnclearDomainError, ImpossibleLooksError) as fault:
                faults.append(fault)
                is_unclear = isinstance(fault, UnclearDomainError)
                kind = (
                    f"of a domain that {option('domain')} would settle"
                    if is_unclear
                    else "too rough to be speckle"
                )
                bands.append(CopiedBand.of(band, kind))
            planner.collection.reader.release(keeping=part.source)
        elif band.shape == shape and band.dtype.kind != "c":
            bands += [] if band.is_alpha or band.is_colour else [CopiedBand.of(band, layer.is_not)]
        elif min(band.shape) >= 8 and "metadata" not in band.label:
            left_out.append(CopiedBand.of(band, layer.is_not))
    part.source.close()
    output = OutputPlan(part.source, bands, left_out)
    if faults and not output.filtered:
        raise faults[0]
    return output


def check_any_is_filtered(collection: Collection, plans: list[OutputPlan]) -> None:
    if not any(each.filtered for each in plans):
        check_has_speckle(collection.reader.raster(collection.backscatter[0]))


def _backscatter(planner: Planner, layer: Layer) -> FilteredBand | CopiedBand:
    raster = planner.collection.reader.raster(layer)
    if raster.varies or layer.matrix:
        return FilteredBand(planner.plan(layer), layer.number)
    if raster.is_empty or layer.band.dtype.kind == "c":
        return CopiedBand(raster.values, "empty")
    return CopiedBand.of(layer.band, "constant")
