"""MuLoG on one channel (Deledalle and others, 2017): a Gaussian denoiser, plugged in."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.total_variation import Chambolle
from autotune.filters.kernels.logarithm import LOG_REACH, cell_alignment, homomorphic
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.wavelet.homomorphic import threshold_wavelets
from autotune.speckle.model import WHITE, log_deviation

_NEWTON_STEPS = 10
# Told fewer looks, to smooth more, it must not undo a bias that no image has.
_FEWEST_REAL_LOOKS = 1.0
_LARGEST_EXPONENT = np.float32(30)
_TV_ITERATIONS = 40
_WAVELET_LEVELS, _WAVELET_THRESHOLD = 4, 2.5


def _total_variation(image: Image, deviation: float) -> Image:
    return Chambolle(image).advance(deviation / math.sqrt(2), _TV_ITERATIONS)


def _wavelet(image: Image, deviation: float) -> Image:
    smooth = threshold_wavelets(
        image, _WAVELET_LEVELS, _WAVELET_THRESHOLD * deviation, False, WHITE
    )
    return np.where(np.isnan(image), image, smooth)


DENOISERS = {"tv": _total_variation, "wavelet": _wavelet}


def _halo(params: Params) -> int:
    """What is left of a round's reach fades in the next."""
    return int({"tv": 24, "wavelet": 90}[params["denoiser"]] + 4 * params["rounds"] + LOG_REACH)


@speckle_filter("mulog", halo=_halo, alignment=cell_alignment, costly=True)
def mulog(
    image: Image,
    scene: Scene,
    *,
    denoiser: Annotated[
        str, Rule("The denoiser for Gaussian noise.", choices=tuple(DENOISERS))
    ] = "tv",
    strength: Annotated[
        float,
        Rule("The denoiser is told this multiple of the noise. More smooths more.", 0.01, 100),
    ] = 1.0,
    rounds: Annotated[int, Rule("Turns between the likelihood and the denoiser.", 1, 50)] = 6,
) -> Image:
    """MuLoG: a Gaussian denoiser on the logarithm, in turn with the true likelihood of speckle.

    References
    ----------
    Deledalle, Denis, Tabti and Tupin (2017).
    """

    def denoise(noisy: Image, deviation: float) -> Image:
        return DENOISERS[denoiser](noisy, strength * deviation)

    return homomorphic(image, scene, lambda log: plug_and_play(log, scene.looks, denoise, rounds))


def plug_and_play(
    log: Image, looks: float, denoise: Callable[[Image, float], Image], rounds: int
) -> Image:
    """The alternating direction method, on the logarithm scaled to unit noise."""
    sigma, beta = log_deviation(looks), 1 + 2 / looks
    data = log / sigma
    real_looks = max(looks, _FEWEST_REAL_LOOKS)
    unbiased = data + float(math.log(real_looks) - special.digamma(real_looks)) / sigma
    denoised = denoise(unbiased, 1.0)
    gap = denoised - unbiased
    for left in reversed(range(rounds)):
        goal = denoised + gap
        estimate = np.asarray((beta * goal + unbiased) / (beta + 1), np.float32)
        for _ in range(_NEWTON_STEPS):
            ratio = np.exp(np.minimum(sigma * (data - estimate), _LARGEST_EXPONENT))
            _newton_step(
                estimate.ravel(),
                goal.ravel(),
                ratio.ravel(),
                np.float32(sigma),
                np.float32(looks / beta),
            )
        if left:
            denoised = denoise(estimate - gap, 1 / math.sqrt(beta))
            gap += denoised - estimate
    return np.float32(sigma) * estimate


@exact_kernel
def _newton_step(
    estimate: Image, goal: Image, ratio: Image, sigma: np.float32, weight: np.float32
) -> None:
    """Half a step towards the least (x - goal)² / 2 + weight (sigma x + ratio)."""
    one = np.float32(1)
    for at in range(estimate.size):
        slope = estimate[at] - goal[at] + weight * sigma * (one - ratio[at])
        estimate[at] -= np.float32(0.5) * slope / (one + weight * sigma * sigma * ratio[at])
