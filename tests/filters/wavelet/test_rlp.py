import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

from autotune.filters.wavelet.rlp import filter_ratios, ratio_variances
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from tests.filters import literal


def reduce(image):
    return ndimage.convolve(image, literal.SPLINE, mode="mirror")[::2, ::2]


def expand(image):
    """For a finer level of odd sides."""
    sparse = np.zeros([2 * side - 1 for side in image.shape])
    sparse[::2, ::2] = image
    return 4 * ndimage.convolve(sparse, literal.SPLINE, mode="mirror")


@given(st.sampled_from([3, 7]), literal.looks, literal.seeds)
def test_agrees_with_kuan_on_burts_pyramid(window, looks, seed):
    image, variances = literal.speckled((13, 17), looks, seed, holes=False), (0.8 / looks, 0.02)
    levels = [image.astype(float), reduce(image.astype(float)), reduce(reduce(image.astype(float)))]
    expected = levels[2]
    for at in (1, 0):
        expected = expand(expected) * literal.each_window(
            levels[at] / expand(levels[at + 1]),
            window,
            lambda pixel, square, at=at: literal.kuan(pixel, square, variances[at]),
        )
    assert_allclose(filter_ratios(image, window, variances), expected, rtol=1e-3)


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_variances_are_those_of_simulated_speckle(rng, correlation):
    model = SpeckleModel.from_lag_one(30, correlation, correlation)
    level = draw_speckle((513, 513), model, rng).astype(float)
    for variance in ratio_variances(3, model):
        assert np.var(level / expand(reduce(level))) == pytest.approx(variance, rel=0.07)
        level = reduce(level)
