"""The filter of Frost, Stiles, Shanmugan and Holtzman (1982)."""

from typing import Annotated

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel, inlined
from autotune.filters.definition import half_window, speckle_filter
from autotune.filters.kernels.lanes import LANES, Floats, Lanes, lesser, load, multiply_add, store
from autotune.filters.kernels.moments import window_variations
from autotune.filters.parameters import Rule, WindowSide
from autotune.filters.scene import Scene
from autotune.filters.window.borders import Border, with_border
from autotune.filters.window.neighbours import FlatLayout, Offsets, Span, quarter_turns

Damping = Annotated[
    float, Rule("How fast smoothing stops as the window varies more. Lower smooths more.", 0, 1000)
]

# Weights stop falling here, where they no longer count, short of the slow subnormal numbers.
_LARGEST_EXPONENT = 40.0
_SQUARINGS = 5
_SERIES = tuple(
    Chebyshev.interpolate(lambda x: np.exp(-x / 2**_SQUARINGS), 6, (0, _LARGEST_EXPONENT))
    .convert(kind=Polynomial)
    .coef
)


@speckle_filter("frost", halo=half_window, uses_looks=False)
def frost(
    image: Image,
    scene: Scene,
    *,
    window: WindowSide = 7,
    damping: Damping = 1.0,
    distance: Annotated[
        str,
        Rule(
            "How distance is measured: euclidean as in Orfeo, or chessboard as in SNAP.",
            choices=("euclidean", "chessboard"),
        ),
    ] = "euclidean",
    border: Border = "shrink",
) -> Image:
    """Frost's filter: a mean whose weights fall with distance, faster where the window varies.

    References
    ----------
    Frost, Stiles, Shanmugan and Holtzman (1982), "A model for radar images and its application to
    adaptive digital filtering of multiplicative noise", IEEE Trans. Pattern Anal. Mach. Intell.
    4(2).
    """

    def despeckle(part: Image) -> Image:
        return decaying_mean(part, damping * window_variations(part, window), window, distance)

    return with_border(image, window, border, despeckle)


def decaying_mean(image: Image, rates: Image, window: int, distance: str = "euclidean") -> Image:
    """The mean of each window under the weights exp(-rate * distance), with the centre's rate."""
    layout = FlatLayout(image.shape, window)
    norm = 2 if distance == "euclidean" else np.inf
    distances = np.linalg.norm(quarter_turns(window)[:, 0], norm, axis=1)
    values, valid = layout.flatten(image), layout.flatten(~np.isnan(image), 0)
    means = layout.flatten(rates, 0)
    _weigh(values, valid, layout.offsets, distances.astype(np.float32), layout.span, means)
    return layout.restore(means)


@inlined
def _decay(exponent: Lanes) -> Lanes:
    """exp(-exponent) to 2e-5 relative, as a polynomial for its 32nd root, squared five times."""
    x = lesser(exponent, _LARGEST_EXPONENT)
    root = multiply_add(multiply_add(x, _SERIES[6], _SERIES[5]), x, _SERIES[4])
    root = multiply_add(multiply_add(root, x, _SERIES[3]), x, _SERIES[2])
    root = multiply_add(multiply_add(root, x, _SERIES[1]), x, _SERIES[0])
    for _ in range(_SQUARINGS):
        root *= root
    return root


@inlined
def _sum_of_four(values: Floats, a: int, b: int, c: int, d: int) -> Lanes:
    return (load(values, a) + load(values, b)) + (load(values, c) + load(values, d))


@exact_kernel
def _weigh(
    values: Floats, valid: Floats, offsets: Offsets, distances: Floats, span: Span, rates: Floats
) -> None:
    """Replace `rates` by the weighted means. Groups at one distance share an exponential."""
    for at in range(values.size):
        values[at] = values[at] if valid[at] else np.float32(0)
    for at in range(span[0], span[1], LANES):
        rate, total, weights = load(rates, at), load(values, at), load(valid, at)
        weight, distance = rate, np.float32(0)
        for group in range(len(offsets)):
            if distances[group] != distance:
                distance = distances[group]
                weight = _decay(rate * distance)
            a, b = at + offsets[group, 0], at + offsets[group, 1]
            c, d = at + offsets[group, 2], at + offsets[group, 3]
            total = multiply_add(weight, _sum_of_four(values, a, b, c, d), total)
            weights = multiply_add(weight, _sum_of_four(valid, a, b, c, d), weights)
        store(rates, at, total / weights)
