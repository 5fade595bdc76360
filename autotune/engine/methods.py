"""The plans that filter an image with the help of others, or as part of a polarimetric matrix."""

import math
from dataclasses import dataclass

from autotune.core.arrays import Image, Terms
from autotune.engine.plan import FilterPlan
from autotune.engine.tiles import Tile
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.local_mean import CELL, GAIN_REACH
from autotune.filters.parameters import Params
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.io.bands import Window
from autotune.multitemporal.date_sums import FEATHER_REACH
from autotune.multitemporal.quegan import by_mean_ratio, weighted_ratio
from autotune.multitemporal.ratio_method import filter_by_ratio, ratio_halo
from autotune.polsar.filtering import filter_matrix, filter_projection, matrix_halo
from autotune.polsar.frame import Frame
from autotune.polsar.guides import RestOfMatrix


def plan_for(filter_: Filter, params: Params, scene: Scene, guides: Guides | None) -> FilterPlan:
    """The plan for pixels that are prepared already and have these `guides`, as a trial's are."""
    if guides is None:
        return FilterPlan(filter_, params, scene)
    kind = ProjectionPlan if isinstance(guides, RestOfMatrix) else GuidedPlan
    return kind(filter_, params, scene)


class GuidedPlan(FilterPlan):
    """A filter uses its guides by its own means if it has them, or else by the ratio method."""

    has_guides = True

    @staticmethod
    def filter_halo(filter_: Filter, params: Params) -> int:
        return (halo_of if _takes_guides(filter_, params) else ratio_halo)(filter_, params)

    @staticmethod
    def filter_alignment(filter_: Filter, params: Params) -> int:
        return math.lcm(alignment_of(filter_, params), CELL)

    def despeckle(self, pixels: Image, guides: Guides | None = None) -> Image:
        assert guides
        if _takes_guides(self.filter, self.params):
            return run_filter(self.filter, pixels, self.scene, self.params, guides)
        return filter_by_ratio(self.filter, pixels, guides, self.scene, self.params)


class QueganPlan(FilterPlan):
    """The filter only gives the local means. The guide is the dates' mean ratio to theirs."""

    filter_alignment = staticmethod(GuidedPlan.filter_alignment)

    @staticmethod
    def filter_halo(filter_: Filter, params: Params) -> int:
        return halo_of(filter_, params) + max(FEATHER_REACH, GAIN_REACH)

    def despeckle_tile(self, window: Window, pixels: Image, guides: Guides | None) -> Image:
        assert guides
        assert guides.dates is not None
        return by_mean_ratio(pixels, super().despeckle_tile(window, pixels, None), guides.dates)

    def share_of_ratio(self, tile: Tile, pixels: Image) -> list[Image]:
        """The first pass: what this date adds to the sum of the ratios, and of their weights."""
        local_mean = super().despeckle_tile(tile.padded, pixels, None)
        return [plane[tile.trim] for plane in weighted_ratio(pixels, local_mean)]


@dataclass(frozen=True, kw_only=True)
class MatrixPlan(FilterPlan):
    """Its pixels are all the terms of a matrix, which is projected in `frame`."""

    filter_halo = staticmethod(matrix_halo)

    frame: Frame

    def run(self, tile: Tile, pixels: Terms, guides: Guides | None = None) -> Terms:
        if self.repeats:
            return self.despeckle(pixels)[:, *tile.trim]
        # Given the core, the projections are filtered with only the padding that they need.
        return filter_matrix(self.filter, pixels, self.frame, self.scene, self.params, tile.trim)

    def despeckle(self, pixels: Terms, guides: Guides | None = None) -> Terms:
        return filter_matrix(self.filter, pixels, self.frame, self.scene, self.params)


class ProjectionPlan(FilterPlan):
    """Nearly what a `MatrixPlan` makes of one projection, from three runs of the filter."""

    filter_halo = staticmethod(matrix_halo)

    def despeckle(self, pixels: Image, guides: Guides | None = None) -> Image:
        assert isinstance(guides, RestOfMatrix)
        return filter_projection(self.filter, pixels, guides, self.scene, self.params)


def _takes_guides(filter_: Filter, params: Params) -> bool:
    return filter_.takes_guides(params) and params["decimate"] == 1
