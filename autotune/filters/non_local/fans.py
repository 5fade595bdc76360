"""A FANS-style filter (Cozzolino, Parrilli, Scarpa, Poggi and Verdoliva, 2014)."""

import math
from typing import Annotated

import numpy as np
from scipy import special

from autotune.core.arrays import Image, Mask
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.logarithm import positive
from autotune.filters.non_local.block_bases import WAVELETS
from autotune.filters.non_local.collaborative import (
    Block,
    Blocks,
    block_alignment,
    collaborative_halo,
)
from autotune.filters.non_local.group_filtering import threshold_groups
from autotune.filters.non_local.patches import box_sums
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.speckle.model import speckle_share

FLAT_REACH, ACTIVE_REACH = 9, 19


def flatness_limit(looks: float, pixels: int, false_alarm: float) -> float:
    """The ln(arithmetic mean / geometric mean) that pure speckle exceeds with that probability."""
    mean = special.digamma(pixels * looks) - special.digamma(looks) - math.log(pixels)
    variance = special.polygamma(1, looks) / pixels - special.polygamma(1, pixels * looks)
    return float(special.gammainccinv(mean**2 / variance, false_alarm) * variance / mean)


def is_flat(intensity: Image, looks: float, side: int, false_alarm: float) -> Mask:
    """Whether the valid pixels of the square around each pixel could be pure speckle."""
    valid = ~np.isnan(intensity)
    counts = box_sums(valid.astype(np.float32), side)
    sums, logs = (box_sums(np.where(valid, x, 0), side) for x in (intensity, np.log(intensity)))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(sums / counts) - logs / counts < flatness_limit(looks, side**2, false_alarm)


@speckle_filter(
    "fans",
    halo=lambda params: collaborative_halo(params["block"], ACTIVE_REACH),
    alignment=block_alignment,
    costly=True,
    uses_correlation=when_correlated,
)
def fans(
    image: Image,
    scene: Scene,
    *,
    block: Block = 8,
    classifier_block: Annotated[
        int,
        Rule("Side of the window that tells flat ground, searched less far, from active.", 2, 40),
    ] = 16,
    false_alarm: Annotated[
        float, Rule("Probability that flat ground is taken for active.", 1e-12, 0.5)
    ] = 0.001,
    threshold: Annotated[
        float, Rule("First-pass threshold, in standard deviations. Higher smooths more.", 0, 100)
    ] = 2.7,
    wavelet: Annotated[
        str, Rule("Transform of the blocks in the first pass.", choices=WAVELETS)
    ] = "db4",
    correlated: Correlated = False,
) -> Image:
    """Fast adaptive non-local filter: thresholds groups of similar blocks, then a Wiener pass.

    References
    ----------
    A reconstruction after Cozzolino, Parrilli, Scarpa, Poggi and Verdoliva (2014), "Fast adaptive
    nonlocal SAR despeckling", IEEE Geosci. Remote Sens. Lett. 11.
    """
    blocks = Blocks.of(image, scene, block, correlated)
    grid = blocks.grid
    flat = is_flat(positive(blocks.intensity, scene), scene.looks, classifier_block, false_alarm)
    centres = np.ix_(grid.tops + block // 2, grid.lefts + block // 2)
    reach = np.where(flat[centres], FLAT_REACH, ACTIVE_REACH)
    least_share = threshold**2 * speckle_share(scene.looks)
    pilot = threshold_groups(
        grid, blocks.amplitude, blocks.pilot_matches(reach), wavelet, least_share, blocks.speckle
    )
    return blocks.refine(pilot, reach)
