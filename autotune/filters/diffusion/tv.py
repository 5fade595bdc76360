"""Total variation under the Gamma likelihood: equation 47 of Argenti and others (2013)."""

import math
from typing import Annotated

from autotune.core.arrays import Image
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.total_variation import minimise_gamma_tv, through_logarithm
from autotune.filters.parameters import MAX_ITERATIONS, Params, Rule
from autotune.filters.scene import Scene


def _halo(params: Params) -> int:
    """An iteration reaches one pixel, but the solver's damped waves travel far slower."""
    iterations = int(params["iterations"])
    return min(iterations, 6 + math.ceil(min(0.4 * iterations, 5 * math.sqrt(iterations))))


@speckle_filter("tv", halo=_halo)
def tv(
    image: Image,
    scene: Scene,
    *,
    weight: Annotated[
        float,
        Rule("Weight of the variation, times the root of the looks. More smooths more.", 0.01, 100),
    ] = 1.0,
    iterations: Annotated[
        int, Rule("Steps of the solver. Heavier weights need more.", 1, MAX_ITERATIONS)
    ] = 60,
) -> Image:
    """Total variation of the log image under the Gamma likelihood: flat areas, sharp edges.

    References
    ----------
    Shi and Osher (2008), "A nonlinear inverse scale space method for a convex multiplicative noise
    model", SIAM J. Imaging Sci. 1(3), as equation 47 of Argenti and others (2013) gives it.
    """
    scaled = weight / math.sqrt(scene.looks)
    return through_logarithm(image, scene, lambda log: minimise_gamma_tv(log, scaled, iterations))
