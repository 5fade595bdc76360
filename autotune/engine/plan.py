"""Filter a band tile by tile, on threads or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.cluster import cluster_threads, share, submit_whole
from autotune.core.threads import map_bounded, map_on_threads
from autotune.engine.methods import alignment_together, halo_together, run_together
from autotune.engine.tiles import AnyTile
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.local_mean import GAIN_REACH
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter, portable
from autotune.filters.scene import Scene
from autotune.io.domains import from_intensity
from autotune.io.writing.layout import mark_nodata
from autotune.multitemporal.date_sums import FEATHER_REACH
from autotune.multitemporal.quegan import by_mean_ratio, weighted_ratio
from autotune.scene.raster import Raster
from autotune.speckle.floor import FLOOR_REACH, NoiseFloor, less_floor
from autotune.speckle.model import SpeckleModel
from autotune.speckle.sub_swaths import SubSwaths

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, kw_only=True)
class TileWork:
    """All that turns a padded tile of intensity into a piece of the output.

    A built-in filter goes by its name, so that a Dask worker uses its own compiled kernels.
    """

    filter: str | Filter
    params: Params
    scene: Scene
    domain: str
    floor: NoiseFloor | None = None
    may_be_negative: bool = False
    sub_swaths: SubSwaths | None = None
    seams: tuple[int, ...] = ()
    temporal: bool = False
    is_guided: bool = False
    nodata: float = np.nan
    dtype: str = "float32"
    encode: Callable[[NDArray[np.floating]], Any] = np.asarray

    @classmethod
    def on(
        cls, raster: Raster, filter_: Filter, params: Params, speckle: SpeckleModel
    ) -> "TileWork":
        scene = Scene.from_windows(raster.sample(), speckle, raster.sample_of_terms())
        return cls(
            filter=portable(filter_),
            params=params,
            scene=scene,
            domain=raster.domain,
            floor=raster.floor,
            may_be_negative=raster.has_negatives,
            seams=raster.band.seams,
        )

    @property
    def halo(self) -> int:
        across_dates = max(FEATHER_REACH, GAIN_REACH) if self.temporal else 0
        under_floor = FLOOR_REACH if self.floor else 0
        own = halo_together(find_filter(self.filter), self.params, guided=self.is_guided)
        return own + under_floor + across_dates

    @property
    def alignment(self) -> int:
        is_mixed = self.is_guided or self.temporal
        return alignment_together(find_filter(self.filter), self.params, guided=is_mixed)

    def run(self, tile: AnyTile, pixels: Image, guides: Guides | None = None) -> Any:
        return self._finished(tile, pixels, self._filtered(tile, pixels, guides))

    def run_temporal(self, tile: AnyTile, pixels: Image, mean_ratio: Image) -> Any:
        """The filter only gives the local means of Quegan's."""
        filtered = by_mean_ratio(pixels, self._filtered(tile, pixels), mean_ratio)
        return self._finished(tile, pixels, filtered)

    def _finished(self, tile: AnyTile, pixels: Image, filtered: Image) -> Any:
        if self.floor:
            floor = self.floor.over(*tile.padded)
            filtered = less_floor(pixels, filtered, floor, positive=not self.may_be_negative)
        values = from_intensity(filtered, self.domain)[tile.trim].astype(self.dtype, copy=False)
        return self.encode(mark_nodata(values, self.nodata))

    def ratio(self, tile: AnyTile, pixels: Image) -> tuple[Image, Image]:
        ratios, weights = weighted_ratio(pixels, self._filtered(tile, pixels))
        return ratios[tile.trim], weights[tile.trim]

    def _filtered(self, tile: AnyTile, pixels: Image, guides: Guides | None = None) -> Image:
        """Where sub-swaths differ in looks, each pixel is filtered with those of its own."""
        if self.sub_swaths is None:
            return self._by_bursts(tile, pixels, guides, self.scene)
        index, filtered = self.sub_swaths.index(*tile.padded), np.empty_like(pixels)
        for part in np.unique(index):
            scene = replace(
                self.scene, speckle=self.scene.speckle.with_looks(self.sub_swaths.looks[part])
            )
            np.copyto(filtered, self._by_bursts(tile, pixels, guides, scene), where=index == part)
        return filtered

    def _by_bursts(
        self, tile: AnyTile, pixels: Image, guides: Guides | None, scene: Scene
    ) -> Image:
        """Bursts overlap on the ground, so each is filtered as an image of its own."""
        filter_, top = find_filter(self.filter), tile.padded[0].start
        seams = [seam - top for seam in self.seams if 0 < seam - top < len(pixels)]
        if not seams:
            return run_together(filter_, pixels, guides, scene, self.params)
        filtered = np.empty_like(pixels)
        for start, stop in pairwise([0, *seams, len(pixels)]):
            aligned = start - start % self.alignment
            burst = pixels[aligned:stop].copy()
            burst[: start - aligned] = np.nan
            own = guides and guides.map(itemgetter(slice(aligned, stop)))
            burst = run_together(filter_, burst, own, scene, self.params)
            filtered[start:stop] = burst[start - aligned :]
        return filtered


@dataclass(frozen=True)
class Workers:
    threads: int
    client: "Client | None" = None

    @property
    def count(self) -> int:
        return cluster_threads(self.client) if self.client else self.threads

    def map(
        self,
        step: Callable[..., Any],
        work: TileWork,
        tiles: Sequence[AnyTile],
        readers: Sequence[Callable[[slice, slice], Any]],
    ) -> Generator[Any, None, None]:
        """``step(work, tile, *pixels)`` for each tile, in order.

        For a cluster the tiles are read here and sent, so workers need no file.
        """

        def arguments(tile: AnyTile) -> list[Any]:
            return [tile, *(read(*tile.padded) for read in readers)]

        if (client := self.client) is None:
            yield from map_on_threads(
                lambda tile: step(work, *arguments(tile)), tiles, self.threads
            )
        else:
            shared = share(client, work)
            yield from map_bounded(
                lambda tile: submit_whole(client, step, shared, *arguments(tile)),
                tiles,
                2 * self.count + 1,
            )
