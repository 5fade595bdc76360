"""The despeckling evaluation index of Zhao, Liu, Zhang, Hong and Wu (2015), equation 5."""

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Doubles, Image
from autotune.indices.classical.windows import amplitude_of, window_mean
from autotune.indices.ratio import Images, as_crops
from autotune.indices.undefined import UndefinedIndexError

SMALL, LARGE = 5, 19
# Below this share of the squared mean, a variance is rounding error.
_ROUNDING = 1e-13


def dei(images: Images) -> float:
    """On amplitude, the least deviation of a 5 x 5 window over that of the 19 x 19 around it.

    The paper does not say how far the small window roams. Here it stays inside the large one.
    """
    shares = np.concatenate([_shares(crop) for crop in as_crops(images)])
    if not shares.size:
        raise UndefinedIndexError(f"no {LARGE} x {LARGE} window is valid and varying")
    return float(shares.mean())


def _shares(image: Image) -> Doubles:
    amplitude = amplitude_of(image)
    small, large = _deviation(amplitude, SMALL), _deviation(amplitude, LARGE)
    least = ndimage.minimum_filter(np.nan_to_num(small, nan=np.inf), LARGE - SMALL + 1)
    return least[large > 0] / large[large > 0]


def _deviation(amplitude: Doubles, window: int) -> Doubles:
    squared_mean = window_mean(amplitude, window) ** 2
    variance = window_mean(amplitude**2, window) - squared_mean
    variance[variance < _ROUNDING * squared_mean] = 0
    return np.sqrt(variance * window**2 / (window**2 - 1))
