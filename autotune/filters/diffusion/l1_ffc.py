"""L1 fidelity on frame coefficients (Durand, Fadili and Nikolova, 2010): a reconstruction."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.total_variation import TotalVariationFlows
from autotune.filters.kernels.logarithm import LOG_REACH, DeepestFade, cell_alignment, homomorphic
from autotune.filters.kernels.separable import fill_gaps, filter_both
from autotune.filters.kernels.starlet import (
    SPLINE,
    Levels,
    Threshold,
    log_noise_in,
    starlet_bands,
    starlet_reach,
    starlet_responses,
)
from autotune.filters.parameters import MAX_ITERATIONS, Params, Rule
from autotune.filters.scene import Scene
from autotune.speckle.model import log_deviation

# The product of the primal and dual steps must not pass 1 / (8 + 1): gradient and frame.
_STEP_PRODUCT = 1 / 9
_PRIMAL_STEP = 0.05


def _halo(params: Params) -> int:
    """An iteration reaches twice as far as the frame, but little of its effect travels so far."""
    return int(4 * starlet_reach(params["levels"]) + params["iterations"] + LOG_REACH)


@speckle_filter("l1-ffc", halo=_halo, alignment=cell_alignment, costly=True)
def l1_ffc(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    threshold: Threshold = 1.3,
    fidelity: Annotated[
        float,
        Rule("Weight of the coefficients against the variation. Less smooths more.", 0.01, 100),
    ] = 2.0,
    zero_share: Annotated[
        float,
        Rule("The weight of a coefficient that was set to zero, as a share of that.", 0.01, 1),
    ] = 0.3,
    iterations: Annotated[int, Rule("Steps of the solver.", 1, MAX_ITERATIONS)] = 40,
    deepest_fade: DeepestFade = 8.0,
) -> Image:
    """Total variation of the log image, held in the L1 norm to its thresholded coefficients.

    References
    ----------
    A reconstruction after Durand, Fadili and Nikolova (2010), "Multiplicative noise removal using
    L1 fidelity on frame coefficients", J. Math. Imaging Vis. 36(3).
    """
    speckle = scene.speckle_if(correlated=False)
    limits = [threshold * log_noise_in(band, speckle) for band in starlet_responses(levels)[:-1]]
    step = _PRIMAL_STEP * log_deviation(scene.looks)

    def smooth(log: Image) -> Image:
        *details, rest = starlet_bands(fill_gaps(log, starlet_reach(levels)), levels)
        wanted, weights = [], []
        for level, (band, limit) in enumerate(zip(details, limits, strict=True)):
            kept = np.abs(band) > limit
            wanted.append(band * kept)
            weights.append(np.where(kept, 1, np.float32(zero_share)) * (fidelity / 2**level))
        weights.append(np.full_like(rest, fidelity))
        return minimise_l1_tv([*wanted, rest], weights, step, iterations)

    return homomorphic(image, scene, smooth, deepest_fade)


def minimise_l1_tv(
    wanted: list[Image], weights: list[Image], step: float, iterations: int
) -> Image:
    """Minimise TV(u) + the sum of weight x |band of u - wanted|, by Chambolle and Pock's method."""
    estimate = ahead = np.sum(wanted, axis=0)
    flows, duals = TotalVariationFlows(estimate.shape), np.zeros_like(wanted)
    dual_step = np.float32(_STEP_PRODUCT / step)
    for _ in range(iterations):
        bands = starlet_bands(ahead, len(wanted) - 1)
        for dual, band, goal, weight in zip(duals, bands, wanted, weights, strict=True):
            _ascend(dual.ravel(), band.ravel(), goal.ravel(), dual_step, weight.ravel())
        change = np.float32(step) * (flows.pull(ahead, dual_step) - _adjoint(duals))
        estimate = estimate + change
        ahead = estimate + change
    return np.asarray(estimate)


def _adjoint(bands: Image) -> Image:
    merged = bands[-1]
    for level in reversed(range(len(bands) - 1)):
        merged = bands[level] + filter_both(merged - bands[level], SPLINE, 2**level)
    return np.asarray(merged)


@exact_kernel
def _ascend(dual: Image, band: Image, goal: Image, step: np.float32, weight: Image) -> None:
    for at in range(dual.size):
        dual[at] = min(max(dual[at] + step * (band[at] - goal[at]), -weight[at]), weight[at])
