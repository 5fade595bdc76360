"""What `apply` will do with each layer of its input, settled before any pixel is filtered."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from pathlib import Path, PurePath

import numpy as np
from numpy.typing import NDArray

from autotune.engine.files.term_bands import TermBand, term_bands
from autotune.engine.planner import FilteredBand, filtered_band
from autotune.errors import InputError
from autotune.io.bands import Band, Header, Source
from autotune.io.metadata.names import is_off_diagonal
from autotune.io.reading.cubes import CUBE_SUFFIXES
from autotune.io.sampling import sample_windows
from autotune.io.values import Values
from autotune.io.writing.layout import Layout, OutputBand, still_true
from autotune.io.writing.plain_outputs import NpySink
from autotune.io.writing.sink import Sink
from autotune.polsar.files.matrix import Matrix
from autotune.polsar.files.products import FolderSink, Hdf5CopySink, sink_for
from autotune.recipes.resolving import Filtering
from autotune.scene.collection import Collection
from autotune.scene.layers import Input, Layer
from autotune.scene.meaning.evidence import UnclearDomainError
from autotune.scene.speckle import ImpossibleLooksError, check_has_speckle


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
        return not all(np.array_equal(own, self.read(*at), equal_nan=True) for at, own in windows)


@dataclass(frozen=True)
class Plan:
    """`left_out` are bands that the output cannot hold beside the others, with what they are."""

    source: Source
    bands: Sequence[FilteredBand | CopiedBand | TermBand]
    left_out: list[CopiedBand]

    @property
    def turns(self) -> list[tuple[FilteredBand | CopiedBand, list[int]]]:
        """What is filtered or copied in one pass, with the output's bands that it gives."""
        turns: dict[int, tuple[FilteredBand | CopiedBand, list[int]]] = {}
        for at, band in enumerate(self.bands):
            own = band.of if isinstance(band, TermBand) else band
            turns.setdefault(id(own), (own, []))[1].append(at)
        return list(turns.values())

    @property
    def filtered(self) -> list[FilteredBand]:
        return [band for band, _ in self.turns if isinstance(band, FilteredBand)]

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

    def written_to(self, path: Path) -> "Plan":
        """With each matrix spread over the bands that the format has for it."""
        if not (matrices := self.matrices):
            return self
        sink, name = self.sink(path), self.source.name
        if len({own.first.shape for own in matrices}) > 1 and sink is not Hdf5CopySink:
            raise InputError(
                f"the matrices in {name} differ in size, so {path.name} cannot hold them. Write "
                "the input's own format, or name one with --band, such as --band frequencyA."
            )
        if matrices[1:] and (
            sink is FolderSink or (sink is NpySink and len({own.size for own in matrices}) > 1)
        ):
            raise InputError(
                f"{name} holds {len(matrices)} matrices, and {path} has room for one. Write the "
                "input's own format, or a .tif file."
            )
        terms = [
            e for own in self.filtered for e in term_bands(own, sink, is_only=not matrices[1:])
        ]
        if sink.copies_input or sink is NpySink:
            left_out = [*self.copied, *self.left_out] if sink is NpySink else []
            return replace(self, bands=terms, left_out=left_out)
        numbered: list[tuple[int, TermBand | CopiedBand]] = [(term.number, term) for term in terms]
        numbered += [(self.source.number(band.values.band), band) for band in self.copied]
        return replace(self, bands=[band for _, band in sorted(numbered, key=itemgetter(0))])

    def for_a_cube(self) -> "Plan":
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
            f"Give --band, by number or name: {given.source.listing([e.band for e in layers])}."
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


def plan(collection: Collection, part: Input, filtering: Filtering) -> Plan:
    """A band that cannot be filtered is copied, with the cause, unless none of its file can."""
    shape, faults = part.backscatter[0].band.shape, []
    bands: list[FilteredBand | CopiedBand] = []
    left_out = []
    for layer in part.layers:
        band = layer.band
        if layer.is_not is None:
            try:
                bands.append(_backscatter(collection, layer, filtering))
            except (UnclearDomainError, ImpossibleLooksError) as fault:
                faults.append(fault)
                is_unclear = isinstance(fault, UnclearDomainError)
                kind = (
                    "of a domain that --domain would settle"
                    if is_unclear
                    else "too rough to be speckle"
                )
                bands.append(CopiedBand.of(band, kind))
            collection.reader.release(keeping=part.source)
        elif band.shape == shape and band.dtype.kind != "c":
            bands += [] if band.is_alpha or band.is_colour else [CopiedBand.of(band, layer.is_not)]
        elif min(band.shape) >= 8 and "metadata" not in band.label:
            left_out.append(CopiedBand.of(band, layer.is_not))
    part.source.close()
    planned = Plan(part.source, bands, left_out)
    if faults and not planned.filtered:
        raise faults[0]
    return planned


def check_any_is_filtered(collection: Collection, plans: list[Plan]) -> None:
    if not any(each.filtered for each in plans):
        check_has_speckle(collection.reader.raster(collection.backscatter[0]))


def _backscatter(
    collection: Collection, layer: Layer, filtering: Filtering
) -> FilteredBand | CopiedBand:
    raster = collection.reader.raster(layer)
    if raster.varies or layer.matrix:
        return filtered_band(collection, layer, filtering)
    if raster.is_empty or layer.band.dtype.kind == "c":
        return CopiedBand(raster.values, "empty")
    return CopiedBand.of(layer.band, "constant")
