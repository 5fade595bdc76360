"""Simulated annealing of a Markov field, as the tutorial describes it: a reconstruction."""

from functools import lru_cache
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.differences import difference
from autotune.filters.kernels.logarithm import DIMMEST, LOG_REACH, homomorphic
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene

PERIOD = 64
"""A pixel's random numbers depend on its place modulo this, to which tiles are aligned."""
START_WINDOW = 5
LAST_TEMPERATURE_SHARE = 0.01


@speckle_filter(
    "annealing",
    halo=lambda params: 2 * params["sweeps"] + START_WINDOW // 2 + LOG_REACH,
    alignment=lambda params: PERIOD,
    costly=True,
)
def annealing(
    image: Image,
    scene: Scene,
    *,
    weight: Annotated[
        float,
        Rule("Weight of the prior, times the root of the looks. More smooths more.", 0.01, 100),
    ] = 0.6,
    edge: Annotated[
        float,
        Rule("The step in log intensity beyond which a higher one costs little more.", 0.01, 100),
    ] = 10.0,
    temperature: Annotated[
        float, Rule("The first temperature. It falls to a hundredth.", 1e-4, 100)
    ] = 0.1,
    sweeps: Annotated[int, Rule("Times that each pixel is offered a new value.", 1, 500)] = 50,
    seed: Annotated[int, Rule("Seed of the random numbers.", 0, 2**32 - 1)] = 0,
) -> Image:
    """Simulated annealing under the Gamma likelihood: flat patches with sharp edges.

    References
    ----------
    A reconstruction after White (1994), "A simulated annealing algorithm for SAR and MTI image
    cross section estimation", Proc. SPIE 2316.
    """
    temperatures = temperature * np.geomspace(1, LAST_TEMPERATURE_SHARE, sweeps)
    draws = random_draws(seed, sweeps)

    def anneal(log: Image) -> Image:
        start = np.log(np.maximum(window_means(np.exp(log), START_WINDOW), DIMMEST))
        state = np.pad(np.where(np.isnan(log), log, start), 1, constant_values=np.nan)
        for numbers, heat in zip(draws, temperatures, strict=True):
            settings = np.array([scene.looks, weight * scene.looks**0.5, edge, heat], np.float32)
            _sweep(state, log, numbers, settings)
        return state[1:-1, 1:-1]

    return homomorphic(image, scene, anneal)


@lru_cache(maxsize=4)
def random_draws(seed: int, sweeps: int) -> Image:
    """By sweep and place: what to move towards (0 to 4), how far, and an exponential allowance."""
    draws = np.random.default_rng(seed).random((sweeps, PERIOD, PERIOD, 3), np.float32)
    draws[..., 0] = np.minimum(np.floor(5 * draws[..., 0]), 4)
    draws[..., 2] = -np.log1p(-draws[..., 2])
    return draws


@inlined
def _penalty(neighbour: np.float32, value: np.float32, edge: np.float32) -> np.float32:
    size = abs(difference(neighbour, value))
    return size * edge / (size + edge)


@exact_kernel
def _sweep(state: Image, log: Image, draws: Image, settings: Image) -> None:
    """Metropolis steps on the two colours of a chessboard in turn. `state` has a border of NaN."""
    looks, weight, edge, temperature = settings
    rows, cols = log.shape
    for colour in range(2):
        for row in range(rows):
            above, here, below = state[row], state[row + 1], state[row + 2]
            for col in range((row + colour) % 2, cols, 2):
                towards, share, allowance = draws[row % PERIOD, col % PERIOD]
                old, data = here[col + 1], log[row, col]
                goals = (above[col + 1], below[col + 1], here[col], here[col + 2], data)
                new = old + share * difference(goals[int(towards)], old)
                rise = looks * (new - old + np.exp(data - new) - np.exp(data - old))
                for side in range(4):
                    rise += weight * (
                        _penalty(goals[side], new, edge) - _penalty(goals[side], old, edge)
                    )
                here[col + 1] = new if rise < temperature * allowance else old
