"""Sources that hold nothing until they are read, so that a command may list thousands."""

import math
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from itertools import accumulate
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.bands import Band, Source
from autotune.io.blocks import from_blocks
from autotune.io.reading.sources import ImageLike
from autotune.scene.open import opening

_PIXELS_KEPT = 32_000_000


def located(image: ImageLike, domain: str | None) -> Source:
    """A source that may be closed at any time to free it, since it opens again when it is read."""
    locator = _Locator(image, domain)
    source = locator.source()
    if not isinstance(image, str | PathLike):
        return _with_chunks_kept(source)
    readers = [
        partial(locator.read, at, _outline(source, band)) for at, band in enumerate(source.bands)
    ]
    cube = None if source.cube is None else _OpenCube(locator)
    return replace(_reading_by(source, readers), close=locator.close, cube=cube)


def _reading_by(source: Source, readers: list[Any]) -> Source:
    bands = {id(b): replace(b, read=read) for b, read in zip(source.bands, readers, strict=True)}
    return replace(source, bands=[bands[id(band)] for band in source.bands])


def _with_chunks_kept(source: Source) -> Source:
    """Dask loads a whole chunk for any window in it, so the last few are kept until closing."""
    chunked = {
        at: edges for at, band in enumerate(source.bands) if (edges := chunk_edges(source, band))
    }
    largest = max(
        (math.prod(max(np.diff(e)) for e in edges) for edges in chunked.values()), default=1
    )

    @lru_cache(max(_PIXELS_KEPT // int(largest), 1))
    def chunk(at: int, *spans: tuple[int, int]) -> NDArray[Any]:
        return source.bands[at].read(*(slice(*ends) for ends in spans))

    readers = [
        partial(from_blocks, partial(chunk, at), chunked[at]) if at in chunked else band.read
        for at, band in enumerate(source.bands)
    ]
    return replace(_reading_by(source, readers), close=chunk.cache_clear) if chunked else source


def chunk_edges(source: Source, band: Band) -> list[list[int]]:
    """Of a band's chunks, along its rows and its columns; none unless Dask backs it."""
    if band.dask_array is not None:
        return [[0, *accumulate(sizes)] for sizes in band.dask_array.chunks]
    if source.files or not (place := band.place):
        return []
    group, _, name = place.variable.rpartition("/")
    sizes = source.cube[f"/{group}"].variables[name].chunksizes
    rows, cols = (sizes.get(axis, ()) for axis in place.axes)
    return [
        [0, *accumulate(sizes)] for sizes in (rows[::-1] if place.flipped else rows, cols) if sizes
    ]


def _outline(source: Source, band: Band) -> object:
    return source.revision, band.label, band.shape, band.dtype


class _Locator:
    """It can be pickled, and then opens the file where it arrives."""

    def __init__(self, image: ImageLike, domain: str | None) -> None:
        self._image, self._domain = image, domain
        self._open: Source | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        image = self._image
        if isinstance(image, str | PathLike) and not isinstance(image, Address):
            image = Path(image).absolute()
        return _Locator, (image, self._domain)

    def source(self) -> Source:
        with self._lock:
            if self._open is None:
                with opening(self._image, self._domain) as source:
                    self._open = source
            return self._open

    def read(self, at: int, outline: object, rows: slice, cols: slice) -> NDArray[Any]:
        bands = (source := self.source()).bands
        if at >= len(bands) or _outline(source, bands[at]) != outline:
            raise InputError(f"{self._image} changed while it was being read. Try again.")
        return bands[at].read(rows, cols)

    def close(self) -> None:
        with self._lock:
            if self._open is not None:
                self._open.close()
            self._open = None


class _OpenCube(Mapping[str, Any]):
    """The groups of a cube's file, as it is open now."""

    def __init__(self, locator: _Locator) -> None:
        self._locator = locator

    def __getitem__(self, group: str) -> Any:
        return self._locator.source().cube[group]

    def __iter__(self) -> Iterator[str]:
        return iter(self._locator.source().cube)

    def __len__(self) -> int:
        return len(self._locator.source().cube)
