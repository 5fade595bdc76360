"""Choose a bounded set of windows that stands for a whole scene."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from autotune.io.bands import Window

WHOLE_UP_TO = 2_200_000
_SIDE = 320
_WINDOWS = 24
_ROWS_OF_WINDOWS = 6
_REFINEMENTS = (1, 2, 4, 8)
_PROBES, _PROBE_STRIDE = 233, 144  # neighbours in the Fibonacci series spread points evenly

_Read = Callable[[slice, slice], NDArray[np.float32]]


def sample_windows(shape: tuple[int, int], read: _Read) -> list[tuple[Window, NDArray[np.float32]]]:
    """Windows that do not overlap, spread over the valid part of a scene, with their pixels.

    They lie in a few rows, because a file stored in strips is decoded a full width at a time.
    The grid is made finer only while it finds too little valid ground.
    """
    if math.prod(shape) <= WHOLE_UP_TO:
        whole = (slice(0, shape[0]), slice(0, shape[1]))
        return [(whole, read(*whole))]
    coarse = _grid(shape, 1)
    pixels = [read(*window) for window in coarse]
    shares = [_valid_share(values) for values in pixels]
    if sum(shares) >= len(coarse) / 2:
        return [(coarse[at], pixels[at]) for at in _best(shares, len(coarse))]
    grid = coarse
    for refinement in _REFINEMENTS[1:]:
        finer = _grid(shape, refinement)
        if len(finer) == len(grid) or sum(shares) >= len(coarse) / 2:
            break
        grid = finer
        shares = [_valid_share(read(*window)) for window in grid]
    chosen = [grid[at] for at in _best(shares, len(coarse))]
    return [(window, read(*window)) for window in chosen]


def probed_valid_fraction(shape: tuple[int, int], read: _Read) -> float:
    """The valid share of a large scene, from single pixels on a lattice."""
    valid = 0
    for probe in range(_PROBES):
        row = int((probe + 0.5) / _PROBES * shape[0])
        col = int((probe * _PROBE_STRIDE % _PROBES + 0.5) / _PROBES * shape[1])
        valid += not np.isnan(read(slice(row, row + 1), slice(col, col + 1))).all()
    return valid / _PROBES


def sampled_valid_fraction(shape: tuple[int, int], read: _Read) -> float:
    """The valid share of a large scene, from the windows that `sample_windows` tries first."""
    return float(np.mean([_valid_share(read(*window)) for window in _grid(shape, 1)]))


def extremes(windows: Sequence[NDArray[np.float32]]) -> tuple[float, float]:
    """The lowest and highest valid values; infinity and minus infinity when there are none."""
    return (
        min(float(np.fmin.reduce(window, axis=None, initial=np.inf)) for window in windows),
        max(float(np.fmax.reduce(window, axis=None, initial=-np.inf)) for window in windows),
    )


def _grid(shape: tuple[int, int], refinement: int) -> list[Window]:
    """Rows of windows, each row shifted sideways so that together they cover more columns."""
    # A scene too narrow for square windows gets long ones of the same area.
    height = min(shape[0], max(_SIDE, _SIDE**2 // shape[1]))
    width = min(shape[1], max(_SIDE, _SIDE**2 // shape[0]))
    fit_down, fit_across = shape[0] // height, shape[1] // width
    wanted = _WINDOWS * refinement**2
    down = min(fit_down, max(_ROWS_OF_WINDOWS * refinement, wanted // fit_across))
    across = min(fit_across, wanted // down)
    windows = []
    for row in range(down):
        top = int(row * shape[0] / down + (shape[0] / down - height) / 2)
        shift = (0.5 + row * 0.618) % 1 * (shape[1] / across - width)
        for col in range(across):
            left = int(col * shape[1] / across + shift)
            windows.append((slice(top, top + height), slice(left, left + width)))
    return windows


def _valid_share(values: NDArray[np.float32]) -> float:
    return 1 - np.count_nonzero(np.isnan(values)) / values.size


def _best(shares: list[float], count: int) -> list[int]:
    """Up to `count` windows, evenly picked from those at least half as full as the fullest."""
    full = [at for at, share in enumerate(shares) if share >= max(shares) / 2]
    picks = np.linspace(0, len(full) - 1, min(count, len(full)))
    return [full[round(pick)] for pick in picks]
