"""SAR-BM3D (Parrilli, Poderico, Angelino and Verdoliva, 2012)."""

from typing import Annotated

from autotune.core.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.non_local.block_matching import MAX_REACH
from autotune.filters.non_local.collaborative import (
    Block,
    Blocks,
    block_alignment,
    collaborative_halo,
)
from autotune.filters.non_local.group_filtering import shrink_group_subbands
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.speckle.model import speckle_share


@speckle_filter(
    "sar-bm3d",
    halo=lambda params: collaborative_halo(params["block"], params["search"] // 2),
    alignment=block_alignment,
    costly=True,
    uses_correlation=when_correlated,
)
def sar_bm3d(
    image: Image,
    scene: Scene,
    *,
    block: Block = 8,
    search: Annotated[
        int, Rule("Full width of the area searched for blocks.", 11, 2 * MAX_REACH + 1, odd=True)
    ] = 39,
    correlated: Correlated = False,
) -> Image:
    """Block matching in 3-D: wavelet LMMSE on groups of similar blocks, then a Wiener pass.

    References
    ----------
    Parrilli, Poderico, Angelino and Verdoliva (2012), "A nonlocal SAR image denoising algorithm
    based on LLMMSE wavelet shrinkage", IEEE Trans. Geosci. Remote Sens. 50(2).
    """
    blocks = Blocks.of(image, scene, block, correlated)
    matches = blocks.pilot_matches(search // 2)
    noise_share = speckle_share(scene.looks)
    pilot = shrink_group_subbands(
        blocks.grid, blocks.amplitude, matches, "db4", noise_share, blocks.speckle
    )
    return blocks.refine(pilot, search // 2)
