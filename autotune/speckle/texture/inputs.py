"""What the network is shown of a tile, in training and in use, whatever its calibration."""

import numpy as np

from autotune.core.arrays import Image
from autotune.speckle.variogram import mixed_variance

# Added before the logarithm, as a share of the tile's median, so that zeros are merely dark.
_PEDESTAL = 0.02
_SCALE_LAG = 3
_LEAST_VARIANCE = 1e-6
_MOST_DEVIATIONS = 7.0
_BRIGHT_GROUND = 0.8
_DARKEST, _BRIGHTEST = -4.0, 1.0


def split_levels(tiles: Image) -> tuple[Image, Image]:
    """The logarithm of each tile's median, and of its pixels over that. No data becomes 0."""
    pixels = np.sort(tiles.reshape(len(tiles), -1))
    middle = np.count_nonzero(~np.isnan(pixels), axis=1) // 2
    medians = pixels[np.arange(len(tiles)), middle]
    logs = np.log(np.maximum(tiles, 0) / medians[:, None, None] + np.float32(_PEDESTAL))
    return np.log(medians), np.nan_to_num(logs)


def split_variances(logs: Image) -> tuple[Image, Image]:
    """The logarithm of each tile's fine variance, and the tile with that variance made 1."""
    variances = (mixed_variance(logs, _SCALE_LAG, _SCALE_LAG) + _LEAST_VARIANCE).astype(np.float32)
    scaled = logs / np.sqrt(variances)[:, None, None]
    return np.log(variances), np.divide(scaled, np.sqrt(1 + (scaled / _MOST_DEVIATIONS) ** 2))


def bright_level(levels: Image) -> Image:
    """The level of the brighter ground, whose looks a wrong noise floor changes least."""
    return np.quantile(levels, _BRIGHT_GROUND, axis=-1, keepdims=True).astype(np.float32)


def brightness(levels: Image, against: Image) -> Image:
    return np.clip(levels - against, _DARKEST, _BRIGHTEST) / 2
