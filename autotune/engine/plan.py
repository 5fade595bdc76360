"""`FilterPlan`: all that is done to the pixels of one layer. Every job and every trial runs one."""

from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from typing import ClassVar

import numpy as np

from autotune.core.arrays import Image
from autotune.engine.tiles import Tile, plan_tiles, tile_around
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.parameters import Params
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.io.bands import Window
from autotune.io.domains import from_intensity
from autotune.scene.preparation.step import Step, restored
from autotune.scene.repeats import Repeats
from autotune.speckle.sub_swaths import SubSwaths


@dataclass(frozen=True)
class FilterPlan:
    """It reads no pixel and can be pickled, so it runs alike on a thread and on a Dask worker.

    This one filters an image alone, and those in `methods` use other images too. A trial needs
    only the `filter`, its `params` and the `scene`. The rest says how a stored layer was prepared,
    and where its looks change (`sub_swaths`) and its bursts begin.
    """

    has_guides: ClassVar[bool] = False

    filter: Filter
    params: Params
    scene: Scene
    domain: str = "intensity"
    steps: tuple[Step, ...] = ()
    repeats: Repeats | None = None
    sub_swaths: SubSwaths | None = None
    burst_starts: tuple[int, ...] = ()

    @staticmethod
    def filter_halo(filter_: Filter, params: Params) -> int:
        """How far `despeckle` looks around a pixel."""
        return halo_of(filter_, params)

    @staticmethod
    def filter_alignment(filter_: Filter, params: Params) -> int:
        return alignment_of(filter_, params)

    @property
    def halo(self) -> int:
        """The padding that makes a tile's result equal the whole image's."""
        return self.filter_halo(self.filter, self.params) + sum(step.halo for step in self.steps)

    @property
    def alignment(self) -> int:
        """Padded tiles start at rows and columns that are multiples of this."""
        return self.filter_alignment(self.filter, self.params)

    def tile(self, core: Window, shape: tuple[int, int]) -> Tile:
        return tile_around(core, shape, self.halo, self.alignment, self.repeats)

    def tiles(self, shape: tuple[int, int], workers: int, block: int = 1) -> list[Tile]:
        """Those that cover an output of this `shape`. They start at multiples of `block`."""
        return plan_tiles(
            shape,
            self.halo,
            alignment=self.alignment,
            workers=workers,
            block=block,
            largest=self.filter.largest_tile,
            guided=self.has_guides,
            repeats=self.repeats,
        )

    def run(self, tile: Tile, pixels: Image, guides: Guides | None = None) -> Image:
        """From a tile's padded and prepared `pixels` to its core, in the layer's own domain."""
        filtered = self.despeckle_tile(tile.padded, pixels, guides)
        filtered = restored(pixels, filtered, self.steps, tile.padded)
        return from_intensity(filtered, self.domain)[tile.trim]

    def despeckle(self, pixels: Image, guides: Guides | None = None) -> Image:
        """Filter prepared intensity that has one speckle throughout, as a trial's window has."""
        return run_filter(self.filter, pixels, self.scene, self.params)

    def despeckle_tile(self, window: Window, pixels: Image, guides: Guides | None) -> Image:
        """Where sub-swaths differ in looks, each pixel is filtered with those of its own."""
        if self.sub_swaths is None:
            return self._by_bursts(window, pixels, guides)
        index, filtered = self.sub_swaths.index(*window), np.empty_like(pixels)
        for number in np.unique(index):
            speckle = self.scene.speckle.with_looks(self.sub_swaths.looks[number])
            plan = replace(self, scene=replace(self.scene, speckle=speckle))
            np.copyto(filtered, plan._by_bursts(window, pixels, guides), where=index == number)
        return filtered

    def _by_bursts(self, window: Window, pixels: Image, guides: Guides | None) -> Image:
        """Bursts overlap on the ground, so each is filtered as an image of its own."""
        top = window[0].start
        seams = [start - top for start in self.burst_starts if 0 < start - top < len(pixels)]
        if not seams:
            return self.despeckle(pixels, guides)
        filtered = np.empty_like(pixels)
        for start, stop in pairwise([0, *seams, len(pixels)]):
            aligned = start - start % self.alignment
            burst = pixels[aligned:stop].copy()
            burst[: start - aligned] = np.nan
            burst = self.despeckle(burst, guides and guides.map(itemgetter(slice(aligned, stop))))
            filtered[start:stop] = burst[start - aligned :]
        return filtered
