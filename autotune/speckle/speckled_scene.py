"""A clean scene with texture and speckle laid over it."""

from collections.abc import Sequence

import numpy as np

from autotune.arrays import Image
from autotune.errors import InputError, checked_whole
from autotune.speckle.model import checked_correlation, checked_looks
from autotune.speckle.scenes import clean_scene, draw_texture
from autotune.speckle.simulate import draw_speckle


def speckled_scene(
    scene: str | Image,
    size: int | None,
    looks: float,
    correlation: float | Sequence[float],
    seed: int,
    texture: str | None = None,
    smoothness: float = 4.0,
) -> tuple[Image, Image]:
    """The noisy image and its truth. `autotune.simulate` describes the arguments."""
    model = checked_correlation(correlation).with_looks(checked_looks(looks))
    seed = checked_whole("seed", seed, 0, 2**32 - 1)
    for_scene, for_texture, for_speckle = np.random.default_rng(seed).spawn(3)
    if isinstance(scene, str):
        truth = clean_scene(scene.strip().lower(), size, for_scene)
    else:
        truth = np.array(scene, dtype=np.float32)
        if truth.ndim != 2 or np.any(truth < 0) or size is not None:
            raise InputError(
                "a clean image is a 2-D array of linear intensity, and has its own size."
            )
    if texture is not None:
        truth = truth * draw_texture(truth.shape, texture.strip().lower(), smoothness, for_texture)
    return truth * draw_speckle(truth.shape, model, for_speckle), truth
