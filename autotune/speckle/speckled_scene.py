"""A clean scene with texture and speckle laid over it."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from autotune.core.arrays import Image
from autotune.errors import InputError, checked_whole
from autotune.speckle.model import checked_correlation, checked_looks
from autotune.speckle.scenes import clean_scene, draw_texture
from autotune.speckle.simulate import draw_speckle

_FLOOR_RANGE_DB = (-200, 200)
# Earth Engine's Sentinel-1 pixels stop at about -48 dB, under a floor of about -26 dB.
_CLIPPED_AT = 0.005


def speckled_scene(
    scene: str | Image,
    size: int | None,
    looks: float,
    correlation: float | Sequence[float],
    seed: int,
    texture: str | None = None,
    smoothness: float = 4.0,
    *,
    noise_floor: float | None = None,
    clip: bool = False,
) -> tuple[Image, Image]:
    """The noisy image and its truth. `autotune.simulate` describes the arguments."""
    model = checked_correlation(correlation).with_looks(checked_looks(looks))
    seed = checked_whole("seed", seed, 0, 2**32 - 1)
    floor = _checked_floor(noise_floor, clip=clip)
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
    noisy = (truth + floor) * draw_speckle(truth.shape, model, for_speckle) - floor
    return np.maximum(noisy, _CLIPPED_AT * floor) if clip else noisy, truth


def _checked_floor(decibels: float | None, *, clip: bool) -> float:
    """The floor as linear power, and zero for none."""
    if decibels is None:
        if clip:
            raise InputError("clip applies to a subtracted noise floor: give a noise floor too.")
        return 0.0
    low, high = _FLOOR_RANGE_DB
    is_number = isinstance(decibels, Real) and not isinstance(decibels, bool)
    if not (is_number and low <= float(decibels) <= high):
        raise InputError(f"the noise floor must be from {low} to {high} dB, got {decibels!r}.")
    return float(10 ** (float(decibels) / 10))
