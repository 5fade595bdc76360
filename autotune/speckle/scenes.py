"""Scenes with a known truth, by name, and the texture that can be laid over them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from autotune.core.arrays import Image
from autotune.errors import InputError, unknown_name
from autotune.speckle import landscapes

SIZE_RANGE = (64, 4096)
DEFAULT_SIZE = 512
TEXTURES = ("k", "g0", "gh")
_PHOTOGRAPHS = ("astronaut", "camera", "chelsea", "coffee", "coins", "moon")
_BLOCKS_SIZE = 500


def clean_scene(name: str, size: int | None, rng: np.random.Generator) -> Image:
    """The true intensity of a scene. Without `size`, a phantom or photograph keeps its own."""
    if name not in SCENES:
        raise unknown_name("scene", name, SCENES)
    if size is not None and not SIZE_RANGE[0] <= size <= SIZE_RANGE[1]:
        raise InputError(f"size must be from {SIZE_RANGE[0]} to {SIZE_RANGE[1]}, got {size}.")
    return SCENES[name](size, rng)


def draw_texture(
    shape: tuple[int, ...], law: str, smoothness: float, rng: np.random.Generator
) -> Image:
    """Unit-mean backscatter under which speckled data follow the K, G0 or GH law.

    `smoothness` is K's alpha, G0's -alpha or GH's omega: the larger, the less texture.
    """
    if law not in TEXTURES:
        raise unknown_name("texture", law, TEXTURES)
    least = 1 if law == "g0" else 0
    if not least < smoothness <= 1e6:
        raise InputError(f"{law} texture needs a smoothness above {least}, got {smoothness}.")
    if law == "k":
        texture = rng.gamma(smoothness, 1 / smoothness, shape)
    elif law == "g0":
        texture = (smoothness - 1) / rng.gamma(smoothness, 1, shape)
    else:
        texture = rng.wald(1, 2 * smoothness, shape)
    return texture.astype(np.float32)


def _blocks(size: int | None, rng: np.random.Generator) -> Image:
    """The M paper's blocks and points. It gives the values; the positions are reconstructed."""
    phantom = np.full((_BLOCKS_SIZE, _BLOCKS_SIZE), 10, np.float32)
    for top, left, value in ((50, 50, 2), (50, 300, 40), (300, 50, 60), (300, 300, 80)):
        phantom[top : top + 150, left : left + 150] = value
    for start in range(20, 500, 24):
        phantom[248:252, start : start + 4] = 240
        phantom[start : start + 4, 249:251] = 240
    return _resized(phantom, size)


def _strips(size: int | None, rng: np.random.Generator) -> Image:
    from autotune.speckle.strips import strips_and_points

    return _resized(np.where(strips_and_points(), 230, 50).astype(np.float32), size)


def _flat(size: int | None, rng: np.random.Generator) -> Image:
    return np.ones((size or DEFAULT_SIZE,) * 2, np.float32)


def _landscape(
    draw: Callable[[int, np.random.Generator], Image], size: int | None, rng: np.random.Generator
) -> Image:
    return draw(size or DEFAULT_SIZE, rng)


def _photograph(name: str, size: int | None, rng: np.random.Generator) -> Image:
    """One of scikit-image's pictures, plus 1, taken as the amplitude."""
    from skimage import color, data, transform

    picture = getattr(data, name)()
    amplitude = 255 * color.rgb2gray(picture) if picture.ndim == 3 else picture.astype(float)
    if size is not None:
        side = min(amplitude.shape)
        amplitude = transform.resize(amplitude[:side, :side], (size, size))
    return ((amplitude + 1) ** 2).astype(np.float32)


def _resized(phantom: Image, size: int | None) -> Image:
    """Nearest-neighbour resizing, which keeps a phantom's values and sharp edges."""
    if size is None:
        return phantom
    nearest = (2 * np.arange(size) + 1) * len(phantom) // (2 * size)
    return phantom[np.ix_(nearest, nearest)]


SCENES: dict[str, Callable[[int | None, np.random.Generator], Image]] = {
    "fields": partial(_landscape, landscapes.fields),
    "city": partial(_landscape, landscapes.city),
    "coast": partial(_landscape, landscapes.coast),
    "blocks": _blocks,
    "strips": _strips,
    "flat": _flat,
    **{name: partial(_photograph, name) for name in _PHOTOGRAPHS},
}
