"""Form single-look matrices from complex channels, which may lie in a file each."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Terms
from autotune.core.notices import listed
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Band, Source, check_complete
from autotune.io.grids import check_same_grid
from autotune.io.values import Values
from autotune.polsar.files.matrix import Matrix, Position, Term, in_channel_order, term_names
from autotune.polsar.terms import TO_PAULI, adjoint, as_terms

_HALF = math.sqrt(0.5)
# From HH, HV, VH and VV. Of three channels, the middle one stands for both HV and VH.
_VECTORS = {
    "C3": [[1, 0, 0, 0], [0, _HALF, _HALF, 0], [0, 0, 0, 1]],
    "T3": [[_HALF, 0, 0, _HALF], [_HALF, 0, 0, -_HALF], [0, _HALF, _HALF, 0]],
    "C4": np.eye(4).tolist(),
    "T4": TO_PAULI["C4"].tolist(),
    "C2": np.eye(2).tolist(),
}
_NEEDS = {"2": "two complex channels", "3": "complex HH, HV and VV", "4": "all four channels"}


@dataclass(frozen=True)
class _Channels:
    bands: list[Band]
    kind: str
    nodata: float | None

    def read(self, rows: slice, cols: slice) -> Terms:
        values = [
            Values(band, (self.nodata or band.nodata) or None, False).read_samples(rows, cols)
            for band in self.bands
        ]
        vector = [
            sum(np.complex64(weight) * channel for weight, channel in zip(row, values, strict=True))
            for row in _VECTORS[self.kind]
        ]
        column = np.stack(vector, axis=-1)[..., None]
        return as_terms(column * adjoint(column))

    def read_term(self, position: Position, rows: slice, cols: slice) -> NDArray[Any]:
        return position.of(self.read(rows, cols))


def acquisitions(sources: Sequence[Source]) -> list[list[Source]]:
    """Files of one channel each belong together if their names differ only in it.

    Sentinel-1 also numbers its files, which are then told apart by their date and size.
    """
    lone = [source for source in sources if len(_complex_bands(source)) == 1]
    groups: dict[object, list[Source]] = {}
    for by_name in (True, False):
        groups = {}
        for source in lone:
            [band] = _complex_bands(source)
            key = without_channel(source.name, band) if by_name else (band.date, band.shape)
            groups.setdefault(key, []).append(source)
        if all(group[1:] for group in groups.values()):
            break
    alone = [[source] for source in sources if all(source is not other for other in lone)]
    return [*alone, *groups.values()]


def without_channel(text: str, band: Band) -> str:
    """`text` without the last mention of the band's polarisation."""
    if not band.polarisation:
        return text
    return re.sub(rf"(?is)(.*?)[_-]?{band.polarisation}(?!.*{band.polarisation})", r"\1", text)


def form_matrices(
    sources: Sequence[Source], kind: str, nodata: float | None
) -> tuple[Source, list[Matrix]]:
    """A source whose bands are the terms, with a matrix for each date or swath."""
    first = sources[0]
    sets: dict[str, list[Band]] = {}
    for source in sources:
        for band in _complex_bands(source):
            sets.setdefault("" if sources[1:] else _set_of(band), []).append(band)
    channels = [band for bands in sets.values() for band in bands]
    name = without_channel(first.name, channels[0]) if sources[1:] else first.name
    cube = None if sources[1:] or first.cube is None else _Cube(first.cube, channels)
    matrices = []
    for key, bands in (sets or {"": []}).items():
        reader = _Channels(_ordered(name, bands, kind), kind, nodata)
        model = replace(bands[0], unit="", tags={}, polarisation="", nodata=None, fills=())
        model = replace(model, dtype=np.dtype(np.float32), scale=1.0, offset=0.0, seams=())
        terms = []
        for label, position in term_names(kind).items():
            band = replace(
                model,
                read=partial(reader.read_term, position),
                label=f"{label}_{key}" if len(sets) > 1 else label,
                series=label if model.series else "",
                place=cube and cube.place(model.place, label),
            )
            terms.append(Term(band, position))
        names = [band.polarisation for band in reader.bands]
        matrices.append(Matrix(kind=kind, key=key, terms=terms, channels=names, formed=reader.read))
    source = replace(
        first,
        name=name,
        bands=[term.band for matrix in matrices for term in matrix.terms],
        files=[file for part in sources for file in part.files],
        close=partial(_close, sources),
        cube=cube and cube.with_terms(kind),
        version=first.version and " ".join(part.version or "" for part in sources),
        product=None,
    )
    return source, matrices


def _complex_bands(source: Source) -> list[Band]:
    return [band for band in source.image_bands() if band.dtype.kind == "c" or band.fault]


def _set_of(band: Band) -> str:
    """What the channels of one matrix share: a date, a swath or a frequency."""
    if band.series:
        return band.date or band.label.removeprefix(band.series).strip("[]")
    real_part = without_channel(band.label.partition("+")[0], band)
    return re.sub(r"^i_?|\W+", "_", real_part).strip("_") if band.polarisation else ""


def _ordered(name: str, bands: list[Band], kind: str) -> list[Band]:
    """As `_VECTORS` takes them. Channels with no names are taken in their order."""
    check_complete(bands)
    names = [band.polarisation for band in bands]
    if all(names) and len(set(names)) == len(names):
        bands = [bands[names.index(channel)] for channel in in_channel_order(names)]
    is_quad = not any(names) or ({"HH", "VV"} <= set(names) <= {"HH", "HV", "VH", "VV"})
    are_distinct = not any(names) or (all(names) and len(set(names)) == len(names))
    counts = {"2": (2,), "3": (3, 4), "4": (4,)}[kind[1]]
    if len(bands) not in counts or not are_distinct or not (is_quad or kind == "C2"):
        held = listed([channel or "one with no name" for channel in names]) or "none"
        raise InputError(
            f"{option('matrix', kind)} needs {_NEEDS[kind[1]]}, and the complex channels of {name} "
            f"are: {held}. Give the files of all its channels, or another {option('matrix')}."
        )
    for band in bands[1:]:
        fix = "Use the channels of one acquisition."
        check_same_grid(f"{name} ({names[0]})", bands[0], band.polarisation, band, fix=fix)
    return [bands[at] for at in (0, 1, 1, 2)] if len(bands) == 3 else bands


def _close(sources: Sequence[Source]) -> None:
    for source in sources:
        source.close()


class _Cube:
    """A cube with a variable for each term in place of its channels, shaped like one of them."""

    def __init__(self, groups: Any, channels: list[Band]) -> None:
        self._groups, self._places = groups, [band.place for band in channels]
        named = [(band.polarisation, band.place.indices) for band in channels]
        same = [indices for polarisation, indices in named if polarisation == named[0][0]]
        is_named = any(band.polarisation for band in channels)
        dims = self._places[0].indices if channels else {}
        self._dropped = [d for d in dims if not is_named or len({place[d] for place in same}) == 1]

    def place(self, place: Any, label: str) -> Any:
        kept = {dim: at for dim, at in place.indices.items() if dim not in self._dropped}
        dims = tuple(dim for dim in place.dims if dim not in self._dropped)
        return replace(place, variable=label, imaginary="", dims=dims, indices=kept)

    def with_terms(self, kind: str) -> dict[str, Any] | None:
        """None for channels in a group, whose coordinates may lie elsewhere."""
        dataset = self._groups["/"]
        with suppress(KeyError):
            like = dataset[self._places[0].variable].isel(
                dict.fromkeys(self._dropped, 0), drop=True
            )
            empty = np.broadcast_to(np.float32(np.nan), like.shape)
            variable = like.variable.copy(data=empty)
            variable = variable.chunk(like.chunksizes) if like.chunks else variable
            variable.attrs = {k: v for k, v in like.attrs.items() if k == "grid_mapping"}
            channels = {name for at in self._places for name in (at.variable, at.imaginary)}
            rest = dataset.drop_vars(channels - {""})
            return {"/": rest.assign(dict.fromkeys(term_names(kind), variable))}
        return None
