"""A raster of classes beside an image, and crops that are chosen to hold every class."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from autotune.core.arrays import Image
from autotune.core.notices import Notice, listed
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Reader, Source, Window
from autotune.io.grids import check_same_grid
from autotune.io.reading.sources import ImageLike
from autotune.io.values import Values
from autotune.scene.open import opening
from autotune.scene.raster import Raster
from autotune.speckle.flatness import varies
from autotune.tuning.measuring.crops import HELD_OUT_PER_SEARCH_CROP, Cell, cell_at, flattest_first

MOST_CLASSES = 64
# A plot with fewer pixels of a class stands for it only where no other has more.
_ENOUGH_PIXELS = 25


@dataclass(frozen=True)
class Labels:
    """`read` gives the classes as they are stored, with NaN for the file's no data."""

    source: Source
    read: Reader

    @classmethod
    def beside(cls, image: ImageLike, raster: Raster) -> "Labels":
        with opening(_as_numbers(image), None) as source:
            band, *others = (band for band in source.bands if not band.is_alpha)
            if others or band.dtype.kind == "c":
                raise InputError(
                    f"{source.name} has {len(source.bands)} bands of {band.dtype}. "
                    f"{option('labels')} takes one band of classes."
                )
            whole, fix = raster.whole or raster, "Warp the labels to the image's grid."
            check_same_grid(whole.name, whole.band, source.name, band, fix=fix)
        read = Values(band, band.nodata, finds_untagged=False).read
        return cls(source, raster.repeats.reader(read) if raster.repeats else read)


@dataclass(frozen=True, eq=False)
class _Plot:
    """A part of an image with room for one crop, and the pixels of each class in it."""

    image: int
    window: Window
    classes: dict[float, int]


def choose_by_class(
    rasters: Sequence[Raster], labels: Sequence[Labels], side: int, crops: int
) -> tuple[list[Cell], list[Cell], list[Notice]]:
    """Cells to search on and cells to hold out. Each set takes the classes in turn.

    Labels may be sparse, so they are read whole, and the images only where a cell is tried.
    """
    plots = [
        plot
        for at, (raster, of_image) in enumerate(zip(rasters, labels, strict=True))
        for plot in _plots(at, raster.shape, of_image, side)
    ]
    plots = [plots[at] for at in np.random.default_rng(0).permutation(len(plots))]
    spread = Counter(label for plot in plots for label in plot.classes)
    classes = sorted(spread, key=lambda label: (spread[label], label))
    chooser = _Chooser(rasters, labels, plots, classes, side)
    search, held_out = _Set(crops), _Set(math.ceil(HELD_OUT_PER_SEARCH_CROP * crops))
    while any([chooser.add_to(search), chooser.add_to(held_out)]):
        pass
    if not search.cells:
        raise InputError(
            f"{labels[0].source.name} labels no pixel where {rasters[0].name} has data. "
            "Check the labels' nodata value."
        )
    shared = [*search.borrow(held_out), *held_out.borrow(search)]
    absent = [label for label in classes if not search.holding[label]]
    texts = [
        (shared, "too few places have class {}, so a sample window is both searched and held out."),
        (absent, "the images have too little data under class {}, so no sample window holds it."),
    ]
    notices = [
        Notice(text, "", text.format(listed([f"{label:g}" for label in sorted(concerned)])))
        for concerned, text in texts
        if concerned
    ]
    return flattest_first(list(search.cells)), flattest_first(list(held_out.cells)), notices


class _Set:
    """Cells, with the classes of each. `holding` counts the cells that have a class."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.cells: dict[Cell, set[float]] = {}
        self.holding: Counter[float] = Counter()

    def add(self, cell: Cell, classes: set[float]) -> None:
        self.cells[cell] = classes
        self.holding.update(classes)

    def borrow(self, other: "_Set") -> Iterator[float]:
        """Take the other set's cells for the classes that this one lacks, and name those."""
        for cell, classes in other.cells.items():
            if lacking := [label for label in classes if not self.holding[label]]:
                self.add(cell, classes)
                yield from lacking


class _Chooser:
    def __init__(
        self,
        rasters: Sequence[Raster],
        labels: Sequence[Labels],
        plots: Sequence[_Plot],
        classes: Sequence[float],
        side: int,
    ) -> None:
        self._rasters, self._labels, self._side = rasters, labels, side
        self._taken: set[_Plot] = set()
        self._queues = {label: _queue(plots, label) for label in classes}

    def add_to(self, chosen: _Set) -> bool:
        """A cell of the class that the set has least of. A full set takes only what it lacks."""
        for label in sorted(self._queues, key=lambda label: chosen.holding[label]):
            if len(chosen.cells) >= chosen.size and chosen.holding[label]:
                return False
            for plot in self._queues[label]:
                if plot not in self._taken and (cell := self._cell(plot, label)):
                    self._taken.add(plot)
                    chosen.add(*cell)
                    return True
        return False

    def _cell(self, plot: _Plot, label: float) -> tuple[Cell, set[float]] | None:
        pixels = self._rasters[plot.image].read(*plot.window)
        classes: Image = np.where(
            np.isnan(pixels), np.nan, self._labels[plot.image].read(*plot.window)
        )
        places = np.argwhere(classes == label)
        if not len(places):
            return None
        starts = (places[len(places) // 2] - self._side // 2).clip(
            0, np.maximum(np.subtract(pixels.shape, self._side), 0)
        )
        down, across = (slice(start, start + self._side) for start in starts.tolist())
        pixels, classes = pixels[down, across], classes[down, across]
        if np.mean(varies(pixels)) < 0.25:
            return None
        rows, cols = (
            slice(span.start + start, span.start + start + size)
            for span, start, size in zip(plot.window, starts.tolist(), pixels.shape, strict=True)
        )
        held = set(np.unique(classes[~np.isnan(classes)]).tolist())
        return cell_at(plot.image, rows, cols, pixels), held


def _as_numbers(image: Any) -> Any:
    """No image is read as true and false, but a mask often is one."""
    is_npy = (
        isinstance(image, str | Path) and Path(image).suffix == ".npy" and Path(image).is_file()
    )
    with suppress(ValueError, EOFError):
        mask = np.load(image, mmap_mode="r") if is_npy else image
        if getattr(mask, "dtype", None) == np.bool_:
            return mask.astype(np.uint8)
    return image


def _queue(plots: Sequence[_Plot], label: float) -> Iterator[_Plot]:
    having = (plot for plot in plots if label in plot.classes)
    return iter(sorted(having, key=lambda plot: -min(plot.classes[label], _ENOUGH_PIXELS)))


def _plots(image: int, shape: tuple[int, int], labels: Labels, side: int) -> Iterator[_Plot]:
    down, across = (
        [
            slice(*ends)
            for ends in pairwise(np.linspace(0, n, max(n // side, 1) + 1, dtype=int).tolist())
        ]
        for n in shape
    )
    seen: set[float] = set()
    with labels.source.bounded_cache():
        for rows in down:
            strip = labels.read(rows, slice(0, shape[1]))
            for cols in across:
                plot = strip[:, cols]
                classes, counts = np.unique(plot[~np.isnan(plot)], return_counts=True)
                seen.update(classes[: MOST_CLASSES + 1].tolist())
                if len(seen) > MOST_CLASSES:
                    raise InputError(
                        f"{labels.source.name} has over {MOST_CLASSES} different values. "
                        f"{option('labels')} takes a raster of classes, such as 1 for water and 0 "
                        "for land."
                    )
                if classes.size:
                    pixel_counts = dict(zip(classes.tolist(), counts.tolist(), strict=True))
                    yield _Plot(image, (rows, cols), pixel_counts)
