"""Total variation of the log image, and the solvers that minimise it.

They keep a dual field: a flow across the east and the south side of each pixel, of length at most
`weight`. Each iteration sweeps the rows once, in place.
"""

from collections.abc import Callable

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import inlined, kernel
from autotune.filters.diffusion.differences import difference
from autotune.filters.scene import Scene

CHAMBOLLE_STEP = np.float32(0.24)
# The product of the primal and dual steps must not pass 1/8.
_PRIMAL_STEP = np.float32(0.15)
_DUAL_STEP = np.float32(1 / 8 / _PRIMAL_STEP)
_LOG_LIMIT = np.float32(30)
_STEPS_PER_EXPONENTIAL = 20


def through_logarithm(image: Image, scene: Scene, smooth: Callable[[Image], Image]) -> Image:
    """Apply `smooth` to the logarithm of `image`. A pedestal far below the scene admits zeros."""
    pedestal = np.float32(scene.percentile(1) / 1000)
    raised = image + pedestal
    log = np.log(raised)
    return raised * np.exp(smooth(log) - log) - pedestal


class Chambolle:
    """Projected gradient descent on the dual of |u - log|^2 / 2 + weight x TV(u)."""

    def __init__(self, log: Image) -> None:
        self._log, self._estimate = _bordered(log), _bordered(log)
        self._east, self._south = np.zeros((2, *self._log.shape), np.float32)

    def advance(self, weight: float, iterations: int) -> Image:
        """The estimate after more iterations, as a view that the next call overwrites."""
        _descend(self._log, self._estimate, self._east, self._south, np.float32(weight), iterations)
        return self._estimate[1:-1, 1:-1]


class TotalVariationFlows:
    """The dual field alone, of length at most 1, for a solver that has other terms too."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._east, self._south = np.zeros((2, shape[0] + 2, shape[1] + 2), np.float32)

    def pull(self, estimate: Image, step: np.float32) -> Image:
        """Step the field along the gradient of `estimate`, and return its divergence."""
        return _pull(_bordered(estimate), self._east, self._south, step)


def minimise_gamma_tv(log: Image, weight: float, iterations: int) -> Image:
    """Minimise sum(u + exp(log - u)) + weight x TV(u) by Chambolle and Pock's method."""
    data, estimate, ahead = _bordered(log), _bordered(log), _bordered(log)
    east, south = np.zeros((2, *data.shape), np.float32)
    ratio = np.empty_like(data)
    for done in range(0, iterations, _STEPS_PER_EXPONENTIAL):
        np.subtract(data, estimate, out=ratio)
        np.exp(np.clip(ratio, -_LOG_LIMIT, _LOG_LIMIT, out=ratio), out=ratio)
        steps = min(_STEPS_PER_EXPONENTIAL, iterations - done)
        _primal_dual(ratio, estimate, ahead, east, south, np.float32(weight), steps)
    return estimate[1:-1, 1:-1]


def _bordered(log: Image) -> Image:
    return np.pad(log, 1, constant_values=np.nan)


@kernel
def _push_flows(
    here: Image, below: Image, east: Image, south: Image, step: np.float32, weight: np.float32
) -> None:
    """Add the gradient to one row of the dual field, and shorten what is longer than `weight`."""
    for col in range(here.size - 1):
        across = east[col] + step * difference(here[col + 1], here[col])
        down = south[col] + step * difference(below[col], here[col])
        squared = across * across + down * down
        shorten = weight / np.sqrt(squared if squared > weight * weight else weight * weight)
        east[col], south[col] = across * shorten, down * shorten


@inlined
def _divergence(east: Image, south: Image, north: Image, col: int) -> np.float32:
    """At column `col` + 1, which is `col` of the image inside the border."""
    return (east[col + 1] - east[col]) + (south[col + 1] - north[col + 1])


@kernel
def _pull(estimate: Image, east: Image, south: Image, step: np.float32) -> Image:
    pull = np.empty((estimate.shape[0] - 2, estimate.shape[1] - 2), np.float32)
    for row in range(1, estimate.shape[0] - 1):
        across, down, up, here = east[row], south[row], south[row - 1], pull[row - 1]
        _push_flows(estimate[row], estimate[row + 1], across, down, step, np.float32(1))
        for col in range(here.size):
            here[col] = _divergence(across, down, up, col)
    return pull


@kernel
def _descend(
    log: Image, estimate: Image, east: Image, south: Image, weight: np.float32, iterations: int
) -> None:
    for _ in range(iterations):
        for row in range(1, log.shape[0] - 1):
            data, here = log[row], estimate[row]
            across, down, up = east[row], south[row], south[row - 1]
            _push_flows(here, estimate[row + 1], across, down, CHAMBOLLE_STEP, weight)
            for col in range(data.size - 2):
                here[col + 1] = data[col + 1] + _divergence(across, down, up, col)


@kernel
def _primal_dual(
    ratio: Image,
    estimate: Image,
    ahead: Image,
    east: Image,
    south: Image,
    weight: np.float32,
    iterations: int,
) -> None:
    """`ratio` is exp(log - estimate), and follows each change to second order."""
    one, half = np.float32(1), np.float32(0.5)
    for _ in range(iterations):
        for row in range(1, ratio.shape[0] - 1):
            ratios, here, extrapolated = ratio[row], estimate[row], ahead[row]
            across, down, up = east[row], south[row], south[row - 1]
            _push_flows(extrapolated, ahead[row + 1], across, down, _DUAL_STEP, weight)
            for col in range(here.size - 2):
                # One Newton step stands in for the proximal map: the fixed point is the same.
                pull = _divergence(across, down, up, col) + (ratios[col + 1] - one)
                change = pull / (one / _PRIMAL_STEP + ratios[col + 1])
                here[col + 1] += change
                extrapolated[col + 1] = here[col + 1] + change
                ratios[col + 1] *= one - change + half * change * change
