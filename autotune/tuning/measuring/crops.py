"""Pick a fixed number of crops that stand for the images: flat ground, texture and edges."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, Mask
from autotune.filters.guides import Guides
from autotune.filters.targets import surroundings
from autotune.io.bands import Reader, Window
from autotune.polsar.crops import MatrixCrop
from autotune.scene.matrices import projected
from autotune.scene.raster import Raster
from autotune.speckle.flatness import BLOCK, varies
from autotune.speckle.floor import less_floor
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles, valid_mean

OtherDates: TypeAlias = Callable[..., Image | None]
"""`TimeStack.mean_of_others`, for one date."""

MARGIN = 8
_PREVIEW_SIDE = 512
# A matrix takes a dozen runs of the filter.
_MATRIX_PREVIEW_SIDE = 256
_SIDES = (192, 160, 128, 96, 64, 32)
_USUAL_SIDE = 96
# Pixels to an independent cell that the usual side serves: Sentinel-1 GRD has 9 or 10.
_USUAL_CELL = 10
HELD_OUT_PER_SEARCH_CROP = 1.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Crop:
    """Pixels to score, with a margin that gives the filter their real surroundings.

    `box` is (top, left, bottom, right) of the scored part in the padded arrays, and `corner` is
    where that part starts in image number `image`. `others` is the mean of its stack's other dates.
    It has `looks` of its own where those step between sub-swaths. With `guides` it is filtered
    together with other images, and the dates in `others` are then none of those. `floor` is the
    noise that was put back into it, and `labels` are the user's classes. It may be a projection
    of a `matrix`.
    """

    noisy: Image
    truth: Image | None
    box: tuple[int, int, int, int]
    image: int
    corner: tuple[int, int]
    roughness: float
    others: Image | None = None
    looks: float | None = None
    guides: Guides | None = None
    labels: Image | None = None
    floor: Image | None = None
    may_be_negative: bool = False
    matrix: MatrixCrop | None = None

    @property
    def window(self) -> Window:
        """Where the padded arrays lie in their image."""
        (top, left), (rows, cols) = (
            np.subtract(self.corner, self.box[:2]).tolist(),
            self.noisy.shape,
        )
        return slice(top, top + rows), slice(left, left + cols)

    def speckle(self, of_all: SpeckleModel) -> SpeckleModel:
        return of_all.with_looks(self.looks or of_all.looks)

    def inner(self, padded: NDArray[Any]) -> NDArray[Any]:
        top, left, bottom, right = self.box
        return np.ascontiguousarray(padded[..., top:bottom, left:right])

    def as_written(self, filtered: Image) -> list[Image]:
        """The scored part as its file has it, then as `apply` would write it, then any labels."""
        noisy = self.inner(self.noisy)
        if self.floor is not None:
            floor = self.inner(self.floor)
            filtered = less_floor(noisy, filtered, floor, positive=not self.may_be_negative)
            noisy = noisy - floor
        return [noisy, filtered, *([] if self.labels is None else [self.inner(self.labels)])]


@dataclass(frozen=True, eq=False)
class Preview:
    """The one unbroken part of the scene that the report shows."""

    noisy: Image
    guides: Guides | None = None
    matrix: MatrixCrop | None = None


@dataclass(frozen=True, eq=False)
class Cell:
    """A place for a crop. `roughness` runs from flat ground, through texture, to edges."""

    image: int
    rows: slice
    cols: slice
    roughness: float
    targets: int


@dataclass(frozen=True)
class CropPlan:
    """`count` crops are to be searched, each `side` pixels square."""

    side: int
    count: int


def plan_crops(
    rasters: Sequence[Raster], speckle: SpeckleModel, crops: int, side: int | None, *, stacked: bool
) -> CropPlan:
    """Size the sample by the independent cells of `speckle`, unless the user gave the `side`.

    Oversampled speckle gets larger crops, as far as the images hold enough to search on and to hold
    out. Small `stacked` dates give small crops, and there are then enough of them for many more.
    """
    if side:
        return CropPlan(side, crops)
    side = _side_for(rasters, speckle, crops)
    as_costly = (_USUAL_SIDE + 2 * MARGIN) ** 2 // (side + 2 * MARGIN) ** 2
    return CropPlan(side, crops * max(as_costly, 1) if stacked else crops)


def _side_for(rasters: Sequence[Raster], speckle: SpeckleModel, crops: int) -> int:
    cell = _USUAL_SIDE**2 / speckle.samples_in(_USUAL_SIDE, _USUAL_SIDE)
    wanted = _USUAL_SIDE * math.sqrt(max(cell / _USUAL_CELL, 1))
    largest = min(_SIDES, key=lambda side: abs(side - wanted))
    for side in _SIDES[_SIDES.index(largest) :]:
        # A small image is one cell at every side, and tells nothing of the room for large ones.
        roomy = [r for r in rasters if side <= _USUAL_SIDE or min(r.shape) >= side]
        if sum(len(_usable(raster, side)) for raster in roomy) >= 1.5 * crops:
            break
    return side


def find_cells(raster: Raster, image: int, side: int) -> list[Cell]:
    """Disjoint cells in the raster's sample that hold speckle, from the flattest up."""
    return flattest_first([cell_at(image, *place) for place in _usable(raster, side)])


def cell_at(image: int, rows: slice, cols: slice, pixels: Image) -> Cell:
    with np.errstate(divide="ignore", invalid="ignore"):
        blocks = np.log(valid_mean(cut_tiles([pixels], BLOCK), (1, 2)))
    roughness = float(np.var(blocks[np.isfinite(blocks)])) if np.isfinite(blocks).any() else 0.0
    return Cell(image, rows, cols, roughness, int(np.count_nonzero(point_targets(pixels))))


def point_targets(image: Image) -> Mask:
    """The pixels that stand 20 dB above their surroundings, and are no corner of a bright field."""
    ground, bright_side = surroundings(image)
    return (image >= np.maximum(100 * ground, 10 * bright_side)) & (ground > 0)


def choose_cells(cells: Sequence[list[Cell]], crops: int) -> tuple[list[Cell], list[Cell]]:
    """Cells to search on and cells to hold out, given the cells of each image.

    Each set spans the range of roughness evenly, and takes from the images in turn.
    """
    free = [list(of_image) for of_image in cells]
    total = sum(map(len, free))
    search = _spread(free, min(crops, math.ceil(total / 2)), first_image=0)
    held = min(math.ceil(HELD_OUT_PER_SEARCH_CROP * crops), total - len(search))
    held_out = _spread(free, held, first_image=len(search))
    # Targets can be too rare to be drawn, and a filter that smears them must not pass unseen.
    spare = max((cell for rest in free for cell in rest), key=lambda c: c.targets, default=None)
    if spare and spare.targets and not any(cell.targets for cell in search + held_out):
        held_out[-1] = spare
    return flattest_first(search), flattest_first(held_out)


def read_crop(
    cell: Cell,
    raster: Raster,
    reference: Raster | None,
    other_dates: OtherDates | None,
    labels: Reader | None = None,
) -> Crop:
    top, left = max(cell.rows.start - MARGIN, 0), max(cell.cols.start - MARGIN, 0)
    bottom, right = np.minimum(
        np.add((cell.rows.stop, cell.cols.stop), MARGIN), raster.shape
    ).tolist()
    window = slice(top, bottom), slice(left, right)
    rows, cols = _shifted(cell.rows, -top), _shifted(cell.cols, -left)
    box, corner = (rows.start, cols.start, rows.stop, cols.stop), (cell.rows.start, cell.cols.start)
    truth = None if reference is None else reference.read(*window)
    others = other_dates(window) if other_dates else None
    noisy = raster.read(*window)
    return Crop(
        noisy=noisy,
        truth=truth,
        box=box,
        image=cell.image,
        corner=corner,
        roughness=cell.roughness,
        others=others,
        labels=labels(*window) if labels else None,
        floor=np.zeros_like(noisy) + raster.floor.over(*window) if raster.floor else None,
        may_be_negative=raster.has_negatives,
    )


def as_projection(
    crop: Crop, raster: Raster, reference: Raster | None, other_dates: OtherDates | None, turn: int
) -> Crop:
    """The crop of a matrix, in the direction whose `turn` it is."""
    # Seven has no factor in common with any number of directions, so each has its turn.
    matrix = read_matrix(raster, crop.window, 7 * turn % len(raster.frame.projections))
    seen_as = partial(projected, frame=matrix.frame, direction=matrix.direction)
    return replace(
        crop,
        matrix=matrix,
        noisy=matrix.projection,
        guides=matrix.guides,
        truth=seen_as(reference).read(*crop.window) if reference else None,
        others=other_dates(crop.window, seen_as=seen_as) if other_dates else None,
    )


def read_matrix(raster: Raster, window: Window, direction: int = 0) -> MatrixCrop:
    assert raster.matrix
    terms, kind = raster.read_terms(*window), raster.matrix.kind
    return MatrixCrop(terms=terms, kind=kind, frame=raster.frame, direction=direction)


def choose_preview(cells: Sequence[Cell], rasters: Sequence[Raster]) -> tuple[int, Window]:
    """The image and window of a square to show: around a cell with more going on than most, and
    mostly valid if any is."""
    ranked = flattest_first(list(cells))
    tried = []
    for share in (0.75, 0.5, 0.9, 0.25):
        cell = ranked[int(share * len(ranked))]
        raster = rasters[cell.image]
        side = _MATRIX_PREVIEW_SIDE if raster.matrix else _PREVIEW_SIDE
        starts = (
            max(min((span.start + span.stop - side) // 2, size - side), 0)
            for span, size in zip((cell.rows, cell.cols), raster.shape, strict=True)
        )
        rows, cols = (slice(start, start + side) for start in starts)
        tried.append((np.isnan(raster.read(rows, cols)).mean(), cell.image, (rows, cols)))
        if tried[-1][0] < 0.1:
            break
    return min(tried, key=lambda attempt: attempt[0])[1:]


def flattest_first(cells: list[Cell]) -> list[Cell]:
    return sorted(cells, key=lambda cell: cell.roughness)


def _spread(free: list[list[Cell]], count: int, first_image: int) -> list[Cell]:
    """Take `count` cells out of `free`, at evenly spaced ranks of roughness."""
    ranked = [list(of_image) for of_image in free]
    taken = []
    for slot in range(count):
        turns = [(first_image + slot + step) % len(free) for step in range(len(free))]
        image = next(image for image in turns if free[image])
        wanted = (slot + 0.5) / count * len(ranked[image]) - 0.5
        rank = {cell: at for at, cell in enumerate(ranked[image])}
        taken.append(min(free[image], key=lambda cell: abs(rank[cell] - wanted)))
        free[image].remove(taken[-1])
    return taken


def _usable(raster: Raster, side: int) -> list[tuple[slice, slice, Image]]:
    places = []
    for (rows, cols), window in zip(raster.sample_positions, raster.sample(), strict=True):
        for down in _spans(window.shape[0], side):
            for across in _spans(window.shape[1], side):
                pixels = window[down, across]
                if np.mean(varies(pixels)) >= 0.5:
                    places.append(
                        (_shifted(down, rows.start), _shifted(across, cols.start), pixels)
                    )
    return places


def _spans(length: int, side: int) -> list[slice]:
    """As many spans as fit, spread over the length; the whole of it if that is shorter than one."""
    count = length // side
    starts = [(2 * at + 1) * length // (2 * count) - side // 2 for at in range(count)]
    if not count and length >= min(_SIDES):
        return [slice(0, length)]
    return [slice(start, start + side) for start in starts]


def _shifted(span: slice, by: int) -> slice:
    return slice(span.start + by, span.stop + by)
