"""The geometric filter of Crimmins (1985), on the logarithm of the image."""

from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import Floats
from autotune.filters.kernels.logarithm import LOG_REACH, DeepestFade, cell_alignment, homomorphic
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.window.neighbours import FlatLayout, Span
from autotune.speckle.model import log_deviation


def _halo(params: Params) -> int:
    """An iteration could reach 18 pixels, but a change is hardly ever passed on so far."""
    return int(12 + 4 * params["iterations"] + LOG_REACH)


@speckle_filter("geometric", halo=_halo, alignment=cell_alignment)
def geometric(
    image: Image,
    scene: Scene,
    *,
    iterations: Annotated[int, Rule("Passes. Each removes somewhat wider detail.", 1, 100)] = 4,
    step: Annotated[
        float, Rule("One grey level, in standard deviations of the log speckle.", 0.005, 2)
    ] = 0.04,
    deepest_fade: DeepestFade = 8.0,
) -> Image:
    """Crimmins' geometric filter: fills narrow valleys and wears down narrow ridges, by steps.

    References
    ----------
    Crimmins (1985), "Geometric filter for speckle reduction", Appl. Optics 24(10).
    """
    level = np.float32(step * log_deviation(scene.looks))
    return homomorphic(
        image, scene, lambda log: complementary_hull(log / level, iterations) * level, deepest_fade
    )


def complementary_hull(levels: Image, iterations: int) -> Image:
    """The complementary hull algorithm. A neighbour with no data satisfies no rule."""
    layout = FlatLayout(levels.shape, 3)
    flat, spare = layout.flatten(levels), layout.flatten(levels)
    pitch = layout.pitch
    for _ in range(iterations):
        for sign in (1, -1):
            for offset in (pitch, 1, pitch + 1, pitch - 1):
                for rule in range(4):
                    _move(flat, spare, layout.span, offset, np.float32(sign), rule)
                    flat, spare = spare, flat
    return layout.restore(flat)


@exact_kernel
def _move(
    levels: Floats, moved: Floats, span: Span, offset: int, sign: np.float32, rule: int
) -> None:
    """One of the four rules for dark pixels, or with a `sign` of -1 for bright ones.

    The limits lie halfway between whole levels, so the levels need not be whole.
    """
    first, last = span
    offset = offset if rule < 2 else -offset
    centres, results = levels[first:last], moved[first:last]
    befores, afters = levels[first - offset :], levels[first + offset :]
    half, is_far = np.float32(0.5), rule in (0, 3)
    for at in range(centres.size):
        before, after = sign * (befores[at] - centres[at]), sign * (afters[at] - centres[at])
        moves = before > 3 * half if is_far else (before > half) & (after > -half)
        results[at] = centres[at] + (sign if moves else np.float32(0))
