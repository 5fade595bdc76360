"""Speckle reducing anisotropic diffusion (Yu and Acton, 2002)."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.compiled import kernel
from autotune.errors import InputError
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.differences import difference
from autotune.filters.parameters import MAX_ITERATIONS, Params, Rule
from autotune.filters.scene import Scene

# Diffusion into a patch of zeros, and a speckle level that has decayed to nothing, would both
# end in denormal numbers, which are a hundred times slower. These keep every product normal.
_PEDESTAL = np.float32(1e-10)
_LEAST_SPECKLE_VARIANCE = 1e-8
_FIRST_CHECKPOINT = 32


def _step_count(time: float, time_step: float) -> int:
    return max(1, round(time / time_step))


def _halo(params: Params) -> int:
    """A step reaches two pixels, but what diffuses fades as a Gaussian of variance time / 2."""
    steps = _step_count(params["time"], params["time_step"])
    return min(2 * steps, 6 + math.ceil(5 * math.sqrt(steps * params["time_step"])))


def _check_step_count(params: Params) -> None:
    if _step_count(params["time"], params["time_step"]) > MAX_ITERATIONS:
        raise InputError(
            f"srad takes at most {MAX_ITERATIONS} steps, and time {params['time']:g} over "
            f"time_step {params['time_step']:g} is more. Raise time_step or lower time."
        )


@speckle_filter("srad", halo=_halo, check=_check_step_count)
def srad(
    image: Image,
    scene: Scene,
    *,
    time: Annotated[
        float, Rule("How long to diffuse. Longer smooths more and costs more.", 0.01, 1000)
    ] = 15.0,
    decay: Annotated[
        float, Rule("Rate at which the assumed speckle level falls. Lower smooths more.", 0, 10)
    ] = 1 / 6,
    time_step: Annotated[
        float, Rule("Time per step. Larger is faster and follows the equation less well.", 0.001, 1)
    ] = 0.05,
) -> Image:
    """Speckle reducing anisotropic diffusion: smooths along edges and not across them.

    References
    ----------
    Yu and Acton (2002), "Speckle reducing anisotropic diffusion", IEEE Trans. Image Process.
    11(11).
    """
    steps = _step_count(time, time_step)
    variances = np.exp(-2 * decay * time_step * np.arange(steps)) / scene.looks
    variances = np.maximum(variances, _LEAST_SPECKLE_VARIANCE).astype(np.float32)
    rate = np.float32(time_step / 4)

    run = scene.memo.key(image, "srad", scene.looks, decay, time_step)
    checkpoints = _checkpoints(steps) if scene.memo.capacity_bytes else []
    for done in reversed(checkpoints):
        if kept := scene.memo.get((run, done)):
            state = kept[0].copy()
            break
    else:
        done, state = 0, np.pad(image + _PEDESTAL, ((0, 0), (1, 1)), mode="edge")
    for checkpoint in checkpoints:
        if checkpoint > done:
            _diffuse(state, variances[done:checkpoint], rate)
            scene.memo.put((run, checkpoint), (state.copy(),))
            done = checkpoint
    _diffuse(state, variances[done:], rate)
    return state[:, 1:-1] - _PEDESTAL


def _checkpoints(steps: int) -> list[int]:
    """The steps after which the image is kept for other trials. Doubling keeps them few."""
    return [_FIRST_CHECKPOINT << k for k in range((steps // _FIRST_CHECKPOINT).bit_length())]


@kernel
def _inflows(
    above: Image,
    here: Image,
    below: Image,
    holes: bool,
    variance: np.float32,
    by_north: Image,
    by_west: Image,
) -> None:
    """What flows into each pixel of a row through its north and west sides.

    Looking out for no data is a fifth of the work, so it is done only if there are `holes`.
    """
    gain, offset = variance * (np.float32(1) + variance), variance * variance
    for col in range(here.size - 2):
        centre = here[col + 1]
        north, south = above[col + 1] - centre, below[col + 1] - centre
        west, east = here[col] - centre, here[col + 2] - centre
        if holes:
            north, south = difference(above[col + 1], centre), difference(below[col + 1], centre)
            west, east = difference(here[col], centre), difference(here[col + 2], centre)
        drift = np.float32(0.25) * ((north + south) + (west + east))
        squares = (north * north + south * south) + (west * west + east * east)
        # The paper's coefficient, cleared of its divisions by the intensity.
        mean_squared = (centre + drift) * (centre + drift)
        spread = np.float32(0.5) * squares - drift * drift
        ratio = gain * mean_squared / (offset * mean_squared + spread)
        coefficient = ratio if ratio < np.float32(1) else np.float32(1)
        by_north[col] = coefficient * north
        by_west[col] = coefficient * west


@kernel
def _diffuse(state: Image, variances: NDArray[np.float32], rate: np.float32) -> None:
    """One step in place for each speckle variance. The first and last columns are repeats.

    A pixel's coefficient governs its north and west sides, so a row can be updated as soon as
    the flows of the row below are known.
    """
    last, cols = state.shape[0] - 1, state.shape[1] - 2
    total = np.float32(0)
    for row in range(last + 1):
        for col in range(cols + 2):
            total += state[row, col]
    holes = total != total
    flows = np.zeros((4, cols + 1), np.float32)
    north, west, next_north, next_west = flows[0], flows[1], flows[2], flows[3]
    for variance in variances:
        _inflows(state[0], state[0], state[min(1, last)], holes, variance, north, west)
        for row in range(last + 1):
            here = state[row]
            if row < last:
                below, beyond = state[row + 1], state[min(row + 2, last)]
                _inflows(here, below, beyond, holes, variance, next_north, next_west)
            else:
                next_north[:] = 0
            for col in range(cols):
                here[col + 1] += rate * (
                    (north[col] - next_north[col]) + (west[col] - west[col + 1])
                )
            here[0], here[cols + 1] = here[1], here[cols]
            north, west, next_north, next_west = next_north, next_west, north, west
