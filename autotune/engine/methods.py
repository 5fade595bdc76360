"""Run any filter with guides: by its own means if it has them, or else by the ratio method."""

import math

from autotune.core.arrays import Image
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.local_mean import CELL
from autotune.filters.parameters import Params
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.multitemporal.ratio_method import filter_by_ratio, ratio_halo
from autotune.polsar.filtering import filter_projection
from autotune.polsar.guides import RestOfMatrix


def run_together(
    filter_: Filter, image: Image, guides: Guides | None, scene: Scene, params: Params
) -> Image:
    """As `run_filter`, which it is when there are no `guides`."""
    if isinstance(guides, RestOfMatrix):
        return filter_projection(filter_, image, guides, scene, params)
    if guides is None or _takes_guides(filter_, params):
        return run_filter(filter_, image, scene, params, guides)
    return filter_by_ratio(filter_, image, guides, scene, params)


def halo_together(filter_: Filter, params: Params, *, guided: bool) -> int:
    by_ratio = guided and not _takes_guides(filter_, params)
    return (ratio_halo if by_ratio else halo_of)(filter_, params)


def alignment_together(filter_: Filter, params: Params, *, guided: bool) -> int:
    return math.lcm(alignment_of(filter_, params), CELL if guided else 1)


def _takes_guides(filter_: Filter, params: Params) -> bool:
    return filter_.takes_guides(params) and params["decimate"] == 1
