"""Speckled test scenes with a known truth."""

from collections.abc import Sequence

from autotune.core.arrays import Image
from autotune.speckle.speckled_scene import speckled_scene


def simulate(
    scene: str | Image = "fields",
    *,
    size: int | None = None,
    looks: float = 1.0,
    correlation: float | Sequence[float] = 0.0,
    texture: str | None = None,
    smoothness: float = 4.0,
    noise_floor: float | None = None,
    clip: bool = False,
    seed: int = 0,
) -> tuple[Image, Image]:
    """Lay speckle over a clean scene.

    Parameters
    ----------
    scene : str or array
        A clean intensity image, or one of: fields, city, coast (random landscapes); blocks,
        strips (the papers' phantoms); flat; astronaut, camera, chelsea, coffee, coins, moon.
    size : int, optional
        Side of a named scene. Default: a phantom's or photograph's own, and otherwise 512.
    looks : float
        Equivalent number of looks.
    correlation : float or (float, float)
        Lag-1 correlation of the log intensity; a pair is (between rows, between columns).
    texture : {"k", "g0", "gh"}, optional
        Vary the backscatter from pixel to pixel, so that the data follow this law. The texture
        is part of the truth.
    smoothness : float
        K's alpha, G0's -alpha or GH's omega. The larger, the less texture.
    noise_floor : float, optional
        Thermal noise, in dB of the scene's own intensity. It is speckled with the ground and its
        mean is then subtracted, so dark ground has negative values. The landscapes' water is at
        about -20 dB. The truth holds no noise.
    clip : bool
        Raise the lowest values to 23 dB under the noise floor, much as Earth Engine does. The
        image is then finite in dB and as amplitude, and its dark ground is a little too bright.
    seed : int
        The same seed gives the same landscape, texture and speckle.

    Returns
    -------
    noisy, truth : float32 arrays of linear intensity
    """
    return speckled_scene(
        scene,
        size,
        looks,
        correlation,
        seed,
        texture,
        smoothness,
        noise_floor=noise_floor,
        clip=clip,
    )
