"""The network's estimate, held to the image's own mean and range."""

from typing import Annotated

import numpy as np
import scipy
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.filters.definition import speckle_filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.local_mean import mean_gain
from autotune.filters.learned.inputs import (
    GRID,
    conditions,
    guide_conditions,
    guide_images,
    split_level,
)
from autotune.filters.learned.runtime import WEIGHTS, run_network
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.targets import lift_targets
from autotune.speckle.model import SpeckleModel

COVERED_CORRELATION = 0.85
# Training went a little beyond what is promised, and the network is told nothing beyond that.
_FEWEST_LOOKS, _TRAINED_CORRELATION, _TRAINED_DATES = 0.6, 0.9, 60
_MEASURING_ERROR = 1.15
# The network reads most of the texture from the image, and heeds little what it is told of it. So
# `detail` spans twice the trained range. At four times, it begins to invent texture.
_DETAIL_SPAN = 2


def _outside_training(speckle: SpeckleModel, params: Params) -> str | None:
    most = WEIGHTS[params["weights"]].covered_looks
    covered = 1 / _MEASURING_ERROR <= speckle.looks <= most * _MEASURING_ERROR
    if covered and max(speckle.lag_one) <= COVERED_CORRELATION + 0.02:
        return None
    return (
        f"learned covers 1 to {most} looks and a correlation of up to {COVERED_CORRELATION}, "
        f"and this speckle has {speckle}. Look closely at the result, or use fans or ppb."
    )


@speckle_filter(
    "learned",
    halo=lambda params: WEIGHTS[params["weights"]].halo,
    alignment=lambda params: GRID,
    uses_correlation=lambda params: True,
    takes_guides=lambda params: WEIGHTS[params["weights"]].guided is not None,
    doubt=_outside_training,
    largest_tile=1024,
    neural=True,
    costly=True,
)
def learned(
    image: Image,
    scene: Scene,
    guides: Guides | None = None,
    *,
    detail: Annotated[
        float, Rule("How much fine texture the ground has. Higher keeps more of it.", 0, 1)
    ] = 0.5,
    weights: Annotated[
        str, Rule("The trained network.", choices=tuple(WEIGHTS), first_default="generated-1")
    ] = next(iter(WEIGHTS)),
) -> Image:
    """A small network, trained on generated scenes, that is told the looks and the correlation.

    References
    ----------
    This project's own network, which no paper describes. It is trained by scripts/training.
    """
    rows, cols = image.shape
    noisy, network = _on_grid(image), WEIGHTS[weights]
    level, contrast = split_level(noisy, scene.percentile(0.1) / 10)
    looks = float(np.clip(scene.looks, _FEWEST_LOOKS, network.trained_looks))
    down, across = np.clip(scene.speckle.lag_one, 0, _TRAINED_CORRELATION)
    texture = 0.5 + _DETAIL_SPAN * (detail - 0.5)
    channels, conditioning = contrast[None], conditions(looks, (down, across), texture)
    if guides is not None:
        channels, conditioning = _with_guides(channels, conditioning, noisy, guides.map(_on_grid))
    clean = run_network(network, channels, conditioning)
    # Unsure of a target's phase and speckle, the network hedges on its height. An analyst wants
    # the height that was measured.
    _, targets = lift_targets(noisy)
    smooth = np.where(targets, noisy, np.exp(clean + level))
    smooth = np.where(targets, noisy, smooth * mean_gain(noisy, smooth))
    return np.ascontiguousarray(_within_range(smooth, noisy)[:rows, :cols])


def _on_grid(image: Image) -> Image:
    padding = [(0, -side % GRID) for side in image.shape]
    return np.pad(image, padding, constant_values=np.nan) if np.any(padding) else image


def _with_guides(
    channels: Image, conditioning: NDArray[np.float32], noisy: Image, guides: Guides
) -> tuple[Image, NDArray[np.float32]]:
    share, dates = None, 0.0
    if guides.counts is not None:
        dates = float(np.clip(guides.usual_count, 1, _TRAINED_DATES))
        share = np.divide(np.fmax(guides.counts, 0), max(guides.usual_count, 1), dtype=np.float32)
    of_guides = guide_conditions(dates, has_polarisation=guides.polarisation is not None)
    images = guide_images(noisy, guides.dates, share, guides.polarisation)
    return np.concatenate([channels, images]), np.append(conditioning, of_guides)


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
