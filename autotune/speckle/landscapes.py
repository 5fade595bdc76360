"""Random ground with a known backscatter: farmland, a city and a hilly coast.

Each function returns linear intensity of size x size, built up in decibels.
"""

import numpy as np
from scipy import ndimage, spatial

from autotune.core.arrays import Doubles, Image


def fields(size: int, rng: np.random.Generator) -> Image:
    """Parcels of bare soil, crops and forest, with dark roads and point targets."""
    count = max(size * size // 3000, 4)
    pixels = np.indices((size, size)).reshape(2, -1).T
    parcel = spatial.KDTree(rng.uniform(0, size, (count, 2))).query(pixels)[1].reshape(size, size)
    ground = rng.uniform(-17, -6, count)[parcel]
    texture_db = rng.choice([0.0, 0.0, 0.8, 2.0], count)[parcel]
    ground += texture_db * _smooth_noise(size, 2.0, rng) + 0.4 * _smooth_noise(size, 15, rng)
    rows, cols = np.indices((size, size))
    for _ in range(max(size // 100, 1)):
        angle, (row, col) = rng.uniform(0, np.pi), rng.uniform(0.1 * size, 0.9 * size, 2)
        distance = (rows - row) * np.cos(angle) + (cols - col) * np.sin(angle)
        ground[np.abs(distance) < rng.uniform(1, 2.2)] = -21
    return _intensity(_with_targets(ground, size * size // 4000, rng))


def city(size: int, rng: np.random.Generator) -> Image:
    """Streets, parks and a river, and buildings with a bright wall and a shadow."""
    side = int(1.5 * size) + 40
    ground = -11 + 0.8 * _smooth_noise(side, 2.5, rng)
    for top in range(0, side - 44, 44):
        for left in range(0, side - 44, 44):
            block = ground[top : top + 44, left : left + 44]
            if rng.random() < 0.25:
                block[:] = rng.uniform(-14, -10)
                continue
            block[:4], block[:, :4] = -18, -18
            for row, col in ((7, 7), (7, 26), (26, 7), (26, 26)):
                height, width = rng.integers(7, 14, 2)
                block[row : row + height, col : col + width] = rng.uniform(-9, -1)
                block[row : row + height, col] = rng.uniform(2, 9)
                block[row : row + height, col + width : col + width + 3] = -21
    turned = ndimage.rotate(ground, rng.uniform(10, 35), reshape=False, order=1, mode="nearest")
    ground = turned[(side - size) // 2 :, (side - size) // 2 :][:size, :size]
    rows, cols = np.indices((size, size))
    ground[np.abs(rows - size * (0.72 + 0.08 * np.sin(5 * cols / size))) < 0.11 * size] = -20
    return _intensity(_with_targets(ground, size * size // 2500, rng))


def coast(size: int, rng: np.random.Generator) -> Image:
    """Hills lit from one side, and a sea with wind streaks and ships."""
    height = sum(scale * _smooth_noise(size, scale, rng) for scale in (2.5, 6, 16))
    slope = np.gradient(height, axis=1)
    land = -9 + 3 * slope / slope.std()
    shore = np.linspace(-2, 2, size) + 0.5 * _smooth_noise(size, 20, rng)
    ground = np.where(shore > -0.3, land, -19 + 0.7 * _smooth_noise(size, 18, rng))
    return _intensity(_with_targets(ground, size * size // 8000, rng))


def _smooth_noise(size: int, scale: float, rng: np.random.Generator) -> Doubles:
    noise = ndimage.gaussian_filter(rng.standard_normal((size, size)), scale, mode="wrap")
    return (noise - noise.mean()) / noise.std()


def _with_targets(ground: Doubles, count: int, rng: np.random.Generator) -> Doubles:
    marked = ground.copy()
    for row, col in rng.integers(4, len(ground) - 4, (count, 2)):
        width = rng.integers(1, 3)
        marked[row : row + width, col : col + width] = ground[row, col] + rng.uniform(20, 32)
    return marked


def _intensity(decibels: Doubles) -> Image:
    return (10 ** (decibels / 10)).astype(np.float32)
