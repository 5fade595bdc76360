import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import despeckled


def enhanced(name, pixel, square, looks, damping, cmax_scale):
    mean, variation = literal.moments(square)
    ci, cu, cmax = np.sqrt(variation), looks**-0.5, cmax_scale * np.sqrt(1 + 2 / looks)
    if ci <= cu:
        return mean
    if ci >= cmax:
        return pixel
    rate = damping * (ci - cu) / (cmax - ci)
    return {
        "enhanced-lee": mean * np.exp(-rate) + pixel * (1 - np.exp(-rate)),
        "enhanced-kuan": literal.kuan(pixel, square, 1 / looks),
        "enhanced-frost": literal.decaying_mean(square, rate),
    }[name]


@pytest.mark.parametrize("name", ["enhanced-lee", "enhanced-kuan", "enhanced-frost"])
@given(
    literal.shapes,
    literal.windows,
    literal.looks,
    st.floats(0, 5),
    st.floats(0.3, 2),
    literal.seeds,
)
def test_matches_the_formula(name, shape, window, looks, damping, cmax_scale, seed):
    image = literal.speckled(shape, looks, seed)
    expected = literal.each_window(
        image, window, lambda z, square: enhanced(name, z, square, looks, damping, cmax_scale)
    )
    extra = {} if name == "enhanced-kuan" else {"damping": damping}
    filtered = despeckled(name, image, looks, window=window, cmax_scale=cmax_scale, **extra)
    assert_allclose(filtered, expected, rtol=1e-4, atol=1e-5)
