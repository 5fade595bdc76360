"""The power of a noise floor, once the image is known to have one."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from autotune.core.arrays import Doubles, evenly
from autotune.speckle.floor.cells import Cells
from autotune.speckle.floor.clipping import ClippingResponse
from autotune.speckle.floor.evidence import DarkAndBright

_MOST_CELLS = 600
_AS_DARK = 1.6
_LEAST = 0.05
_CANDIDATES = np.geomspace(_LEAST, 8, 24)
_LOOKS = np.geomspace(0.9, 60, 40)
_PROBABILITIES = np.linspace(0.03, 0.97, 48)


@dataclass(frozen=True)
class FloorFit:
    """A cell's `lag_two_detail` is expected to be `detail * response.spread(its mean, power)`."""

    power: float
    detail: float
    response: ClippingResponse


def fit_floor(cells: Cells, selection: DarkAndBright, looks: float | None) -> FloorFit:
    """The floor that gives dark ground the speckle of bright ground.

    Without bright ground it is the one that gives it `looks`, or else the shape of a Gamma law.
    """
    fit = _fit(selection, looks)
    if not len(selection.bright):
        return fit
    # Ground that is a little brighter has about as much power with the floor in, and tells as much.
    limit = _AS_DARK * (np.median(selection.dark.level) + fit.power) - fit.power
    dark = cells[(cells.level >= selection.dark.level[0]) & (cells.level <= limit)]
    bright = selection.bright[selection.bright.level > limit]
    is_better = len(dark) > len(selection.dark) and 2 * len(bright) > len(selection.bright)
    return _fit(DarkAndBright(dark, bright), looks) if is_better else fit


def _fit(selection: DarkAndBright, looks: float | None) -> FloorFit:
    dark, bright = (c[evenly(len(c), _MOST_CELLS)] for c in (selection.dark, selection.bright))
    is_clipped = dark.negative_share < 1e-4
    response = ClippingResponse.unclipped()
    if len(bright):
        power = _matching(dark, bright, response)
        for _ in range(2 if is_clipped else 0):
            response = ClippingResponse.clipped(_looks(dark, response, power))
            power = _matching(dark, bright, response)
    else:
        power, looks = _from_shape(dark, looks, is_clipped=is_clipped)
        if is_clipped:
            response = ClippingResponse.clipped(looks)
    # No value lies further under zero than the floor. The very lowest may be strays.
    power = max(power, -float(np.quantile(dark.pixels[:, 0], 0.1)), _LEAST * dark.level[0])
    detail = np.median(dark.lag_two_detail / response.spread(dark.mean, power))
    return FloorFit(power, float(detail), response)


def _detail(cells: Cells, response: ClippingResponse, power: Doubles | float) -> Doubles:
    """A little under the median, since edges and texture only ever add detail."""
    relative = cells.lag_two_detail / response.spread(cells.mean, power)
    return np.asarray(np.quantile(relative, 0.35, axis=-1))


def _looks(cells: Cells, response: ClippingResponse, power: float) -> float:
    variance = np.mean((cells.deviation / response.spread(cells.mean, power)) ** 2)
    return float(np.clip(1 / variance, _LOOKS[0], _LOOKS[-1]))


def _matching(dark: Cells, bright: Cells, response: ClippingResponse) -> float:
    powers = np.median(dark.level) * _CANDIDATES
    excess = np.log(
        _detail(dark, response, powers[:, None]) / _detail(bright, response, powers[:, None])
    )
    # Resampled dB values are rougher than any floor explains: stop at the best that one does.
    falling = np.minimum.accumulate(excess[: np.argmin(excess) + 1])
    return float(np.interp(0, -falling, powers[: len(falling)]))


def _from_shape(dark: Cells, looks: float | None, *, is_clipped: bool) -> tuple[float, float]:
    """The floor and the looks of the Gamma law whose quantiles fit best, above any clipping."""
    quantiles = np.quantile(dark.pixels / dark.level[:, None], _PROBABILITIES)
    free = quantiles > (min(0.15, quantiles[-6]) if is_clipped else -np.inf)
    candidates = _LOOKS if looks is None else np.array([looks])
    laws = special.gammaincinv(candidates[:, None], _PROBABILITIES[free])
    lines = [np.polyfit(law, quantiles[free], 1, full=True) for law in laws]
    best = int(np.argmin([line[1].sum() for line in lines]))
    return float(-lines[best][0][1] * np.median(dark.level)), float(candidates[best])
