"""Measure a practical halo: one that is shorter than the filter's strict reach."""

import numpy as np

from autotune.filters.registry import find_filter
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene


def tile_error(name, **given):
    """The worst relative error of a tile beside a cut, with hard ground just beyond its halo."""
    filter_ = find_filter(name)
    params = filter_.resolve(given)
    halo, alignment = halo_of(filter_, params), alignment_of(filter_, params)
    cut = alignment * -(-20 // alignment)
    shape = (2 * (halo + cut) + 20, 96)
    image = np.random.default_rng(0).exponential(size=shape).astype(np.float32)
    scene = Scene.from_windows([image.copy()], 1)
    image[:cut, :30] *= 1e3
    image[cut - 1, 50] = image[-cut, 50] = 1e6
    image[-cut:, :30] *= 1e-3
    image[: halo + cut, 70:] = np.nan
    whole = run_filter(filter_, image, scene, params)[cut:-cut]
    tile = run_filter(filter_, image[cut:-cut], scene, params)
    return np.nanmax(np.abs(tile / whole - 1)[halo:-halo])
