import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from autotune.filters.window.frost import decaying_mean
from tests.filters import literal
from tests.filters.camera import despeckled


@pytest.mark.parametrize(
    ("distance", "norm"), [("euclidean", np.hypot), ("chessboard", np.maximum)]
)
@given(literal.shapes, literal.windows, st.floats(0, 20), literal.seeds)
def test_matches_the_formula(distance, norm, shape, window, damping, seed):
    def frost(_, square):
        return literal.decaying_mean(square, damping * literal.moments(square)[1], norm)

    image = literal.speckled(shape, 2, seed)
    filtered = despeckled("frost", image, window=window, damping=damping, distance=distance)
    assert_allclose(filtered, literal.each_window(image, window, frost), rtol=1e-4, atol=1e-12)


def test_the_weights_are_accurate_down_to_where_they_no_longer_count():
    rates = np.linspace(0, 39, 4000, dtype=np.float32)
    image = np.zeros((1, 2 * rates.size + 1), np.float32)
    image[0, ::2] = 1
    means = decaying_mean(image, np.append(rates.repeat(2), np.float32(0))[None], 3)[0, 1::2]
    assert_allclose(means, 2 / (2 + np.exp(rates.astype(float))), rtol=2e-5)
