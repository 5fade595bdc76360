"""M and alpha-beta as `score` gives them for the output of `apply`, without writing a file."""

import json
import statistics
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from autotune.core.arrays import Image
from autotune.engine.methods import GuidedPlan
from autotune.engine.plan import FilterPlan
from autotune.engine.tiles import tile_around, within
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.memo import Memo
from autotune.filters.parameters import Params
from autotune.indices.blind import BLIND_FIGURES, BlindIndices, Figures
from autotune.indices.resampling import interval_of, resampled
from autotune.io.bands import Window
from autotune.io.domains import from_intensity, to_intensity
from autotune.scene.preparation.step import Step, prepared, restored
from autotune.speckle.model import SpeckleModel
from autotune.tuning.measuring.crops import Crop

MARGIN = 160
"""What is read around a piece, for the filter's halo."""


@dataclass(frozen=True, kw_only=True)
class Run:
    """A setting as `apply` would be given it. `together` names the guides that it takes."""

    filter: Filter
    params: Params
    speckle: SpeckleModel
    together: str | None

    @property
    def key(self) -> str:
        """The same for runs that give the same pixels."""
        speckle = asdict(self.speckle)
        return json.dumps([self.filter.name, self.params, speckle, self.together], sort_keys=True)


@dataclass(frozen=True, eq=False)
class FilteredPiece:
    """`noisy` and `filtered` are the prepared pixels of `window`, and `written` is the output."""

    window: Window
    noisy: Image
    filtered: Image
    written: Image

    def under(self, crop: Crop) -> Image | None:
        """The filtered pixels of a crop, if it lies in this piece."""
        place = within(crop.window, self.window)
        if min(span.start for span in place) < 0:
            return None
        is_here = np.array_equal(self.noisy[place], crop.noisy, equal_nan=True)
        return self.filtered[place] if is_here else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Piece:
    """`apply` makes the `core` of its output from the `pixels` of `window`.

    `plan` is the layer's, of any filter.
    """

    core: Window
    window: Window
    pixels: Image
    guides: Guides | None
    plan: FilterPlan

    def filtered(self, run: Run, shape: tuple[int, int], memo: Memo) -> FilteredPiece:
        guides = self.guides and self.guides.only(run.together)
        plan = (GuidedPlan if guides else FilterPlan)(**vars(self.plan))
        plan = replace(
            plan,
            filter=run.filter,
            params=run.params,
            scene=replace(plan.scene, speckle=run.speckle, memo=memo),
            sub_swaths=plan.sub_swaths if run.filter.uses_looks else None,
        )
        alignment = plan.alignment if plan.alignment < MARGIN else 1
        halo = min(plan.halo, MARGIN - alignment)
        tile = tile_around(self.core, shape, halo, alignment, plan.repeats)
        cut = itemgetter(within(tile.padded, self.window))
        noisy = np.ascontiguousarray(cut(self.pixels))
        filtered = plan.despeckle_tile(tile.padded, noisy, guides and guides.map(cut))
        written = restored(noisy, filtered.copy(), plan.steps, tile.padded)
        written = from_intensity(written, plan.domain)[tile.trim]
        return FilteredPiece(tile.padded, noisy, filtered, written)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScoredImage:
    """`noisy` has each piece as `score` reads it, which is through `steps`, and `model` is the
    speckle that `score` finds. The `pieces` differ by the value of `undo_repeats`.
    """

    name: str
    shape: tuple[int, int]
    domain: str
    pieces: dict[bool, list[Piece]]
    noisy: list[Image]
    steps: tuple[Step, ...]
    model: SpeckleModel

    @cached_property
    def blind(self) -> BlindIndices:
        return BlindIndices(self.noisy, self.model)

    @property
    def cores(self) -> list[Window]:
        return [piece.core for piece in self.pieces[False]]

    @property
    def is_whole(self) -> bool:
        return self.noisy[0].shape == self.shape

    def read_back(self, filtered: Sequence[FilteredPiece]) -> list[Image]:
        """The output as `score` reads it."""
        return [
            prepared(to_intensity(piece.written.copy(), self.domain), self.steps, core)
            for piece, core in zip(filtered, self.cores, strict=True)
        ]

    def why_undefined(self, index: str) -> str | None:
        """Why the index has no value even for a perfect filter."""
        return self.blind([piece * 0 + 1 for piece in self.noisy]).reasons.get(index)


@dataclass(frozen=True, kw_only=True)
class ImageScores:
    """One setting's blind `figures`, as means over the images, and the interval of one `index`.

    `images` says for each its name, its pixels, the looks that `score` finds, and its index.
    `setting` is the key of its `Run`. `intervals` has that of each published index with a value.
    Unless `m_is_published`, the flattest tiles stand in for flat ones in an image's M.
    """

    setting: str
    index: str
    figures: dict[str, float | None]
    interval: list[float] | None
    intervals: dict[str, list[float]]
    images: list[dict[str, Any]]
    m_is_published: bool = True


@dataclass(frozen=True, eq=False)
class OnImages:
    """One setting on all the `images`. The lists have an entry for each."""

    run: Run
    images: Sequence[ScoredImage]
    pieces: list[list[FilteredPiece]]
    of_each: list[Figures]
    seconds_per_megapixel: float

    @classmethod
    def of(cls, images: Sequence[ScoredImage], run: Run, memo: Memo) -> "OnImages":
        started, undo = time.thread_time(), bool(run.params["undo_repeats"])
        pieces = [[p.filtered(run, i.shape, memo) for p in i.pieces[undo]] for i in images]
        seconds = time.thread_time() - started
        pixels = sum(piece.noisy.size for of_image in pieces for piece in of_image)
        figures = [i.blind(i.read_back(p)) for i, p in zip(images, pieces, strict=True)]
        return cls(run, images, pieces, figures, 1e6 * seconds / pixels)

    @property
    def figures(self) -> Figures:
        """The mean over the images. A figure that one of them lacks has no value."""
        mean = Figures(reasons={k: v for f in self.of_each for k, v in f.reasons.items()})
        for name in BLIND_FIGURES:
            known = [value for f in self.of_each if (value := f.values[name]) is not None]
            mean.values[name] = statistics.mean(known) if len(known) == len(self.images) else None
        for name in self.of_each[0].signed_terms.keys() - mean.reasons.keys():
            mean.signed_terms[name] = statistics.mean(f.signed_terms[name] for f in self.of_each)
        return mean

    def under(self, crop: Crop) -> Image | None:
        cuts = (piece.under(crop) for of_image in self.pieces for piece in of_image)
        return next((cut for cut in cuts if cut is not None), None)

    def scores(self, index: str, confidence: float) -> ImageScores:
        figures = self.figures.values
        images = [
            {
                "image": image.name,
                "is_whole": image.is_whole,
                "pieces": [_as_roi(core) for core in image.cores],
                "looks": image.model.looks,
                "is_published": index != "m" or image.blind.m.is_published,
                "value": of_image.values[index],
            }
            for image, of_image in zip(self.images, self.of_each, strict=True)
        ]
        intervals = {
            name: self._interval(name, value, confidence)
            for name in ("m", "alpha_beta")
            if (value := figures[name]) is not None
        }
        return ImageScores(
            setting=self.run.key,
            index=index,
            figures=figures,
            interval=intervals.get(index),
            intervals=intervals,
            images=images,
            m_is_published=all(image.blind.m.is_published for image in self.images),
        )

    def _interval(self, index: str, value: float, confidence: float) -> list[float]:
        rng = np.random.default_rng(0)
        draws = [
            resampled(index, image.blind, image.read_back(pieces), rng)
            for image, pieces in zip(self.images, self.pieces, strict=True)
        ]
        return interval_of(value, np.mean(draws, 0), confidence)


def _as_roi(window: Window) -> list[int]:
    rows, cols = window
    return [rows.start, cols.start, rows.stop - rows.start, cols.stop - cols.start]
