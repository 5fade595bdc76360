"""The network's estimate, held to the image's own mean and range."""

from typing import Annotated

import numpy as np
import scipy

from autotune.arrays import Image
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.local_mean import mean_gain
from autotune.filters.learned.inputs import GRID, conditions, split_level
from autotune.filters.learned.runtime import WEIGHTS, run_network
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.filters.targets import lift_targets
from autotune.speckle.model import SpeckleModel

COVERED_LOOKS = (1, 20)
COVERED_CORRELATION = 0.85
# Training went a little beyond what is promised, and the network is told nothing beyond that.
_TRAINED_LOOKS, _TRAINED_CORRELATION = (0.6, 32.0), 0.9
_MEASURING_ERROR = 1.15
# The network reads most of the texture from the image, and heeds little what it is told of it. So
# `detail` spans twice the trained range. At four times, it begins to invent texture.
_DETAIL_SPAN = 2
_HALO = 112


def _outside_training(speckle: SpeckleModel) -> str | None:
    low, high = COVERED_LOOKS
    covered = low / _MEASURING_ERROR <= speckle.looks <= high * _MEASURING_ERROR
    if covered and max(speckle.lag_one) <= COVERED_CORRELATION + 0.02:
        return None
    return (
        f"learned covers {low} to {high} looks and a correlation of up to {COVERED_CORRELATION}, "
        f"and this speckle has {speckle}. Look closely at the result, or use fans or ppb."
    )


@speckle_filter(
    "learned",
    halo=lambda params: _HALO,
    alignment=lambda params: GRID,
    uses_correlation=lambda params: True,
    doubt=_outside_training,
    largest_tile=1024,
    neural=True,
)
def learned(
    image: Image,
    scene: Scene,
    *,
    detail: Annotated[
        float, Rule("How much fine texture the ground has. Higher keeps more of it.", 0, 1)
    ] = 0.5,
    weights: Annotated[str, Rule("The trained network.", choices=WEIGHTS)] = WEIGHTS[0],
) -> Image:
    """A small network, trained on generated scenes, that is told the looks and the correlation."""
    rows, cols = image.shape
    noisy = np.pad(image, [(0, -rows % GRID), (0, -cols % GRID)], constant_values=np.nan)
    level, contrast = split_level(noisy, scene.percentile(0.1) / 10)
    looks = float(np.clip(scene.looks, *_TRAINED_LOOKS))
    down, across = np.clip(scene.speckle.lag_one, 0, _TRAINED_CORRELATION)
    texture = 0.5 + _DETAIL_SPAN * (detail - 0.5)
    clean = run_network(weights, contrast, conditions(looks, (down, across), texture))
    # Unsure of a target's phase and speckle, the network hedges on its height. An analyst wants
    # the height that was measured.
    _, targets = lift_targets(noisy)
    smooth = np.where(targets, noisy, np.exp(clean + level))
    smooth = np.where(targets, noisy, smooth * mean_gain(noisy, smooth))
    return np.ascontiguousarray(_within_range(smooth, noisy)[:rows, :cols])


def _within_range(smooth: Image, noisy: Image) -> Image:
    """No pixel leaves the range of the cells around its own, so constant ground stays constant."""
    rows = len(noisy) // GRID
    limits = []
    for extreme, spread, beyond in (
        (np.fmin, scipy.ndimage.minimum_filter, np.inf),
        (np.fmax, scipy.ndimage.maximum_filter, -np.inf),
    ):
        down = extreme.reduce(noisy.reshape(rows, GRID, -1), axis=1, initial=beyond)
        cells = extreme.reduce([down[:, col::GRID] for col in range(GRID)])
        limits.append(spread(cells, 3, mode="nearest").repeat(GRID, axis=1)[:, None])
    return np.clip(smooth.reshape(rows, GRID, -1), *limits).reshape(noisy.shape)
