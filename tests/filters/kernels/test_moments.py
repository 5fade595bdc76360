import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from autotune.filters.kernels.moments import window_means, window_variations
from tests.filters import literal


def window_moments(image, window):
    return window_means(image, window), window_variations(image, window)


@pytest.mark.parametrize("window", [*range(3, 35, 2), 63, 65, 101])
@pytest.mark.parametrize("holes", [False, True])
def test_moments_across_blocks(window, holes):
    image = literal.speckled((110, 401), 1, window, holes=holes)
    valid = ~np.isnan(image)
    count, total, squares = (
        window**2
        * ndimage.uniform_filter(
            np.where(valid, image, 0.0).astype(float) ** power * valid, window, mode="constant"
        )
        for power in (0, 1, 2)
    )
    mean, variation = window_moments(image, window)
    variance = (squares - total**2 / count) / (count - 1)
    assert_allclose(mean, total / count, rtol=1e-5)
    assert_allclose(variation, variance / (total / count) ** 2, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("window", [7, 21])
def test_a_tile_has_the_same_bits_as_the_whole(window):
    image = literal.speckled((90, 500), 1, 0, holes=False)
    image[5, 5], image[40, 100] = np.nan, 1e6
    inner = (slice(window // 2, None),) * 2
    tile = window_moments(image[13:, 117:].copy(), window)
    for part, whole in zip(tile, window_moments(image, window), strict=True):
        assert_array_equal(part[inner], whole[13:, 117:][inner])


def test_a_window_of_no_data_has_no_mean():
    image = np.array([[2, np.nan, np.nan, np.nan]], np.float32)
    assert_array_equal(window_means(image, 3), [[2, 2, np.nan, np.nan]])
