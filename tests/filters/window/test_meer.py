import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import despeckled


@given(literal.shapes, literal.windows, literal.looks, literal.seeds)
def test_agrees_with_the_description(shape, window, looks, seed):
    def formula(pixel, square):
        while True:
            mean, variation = literal.moments(square)
            if variation <= 1.2**2 / looks:
                return mean
            if len(square) == 3:
                return literal.kuan(pixel, square, 1 / looks)
            square = square[1:-1, 1:-1]

    image = literal.speckled(shape, looks, seed)
    expected = literal.each_window(image, window, formula)
    assert_allclose(despeckled("meer", image, looks, window=window), expected, rtol=1e-4)


def test_a_clean_step_is_blurred_by_one_pixel_at_most():
    image = np.where(np.arange(30) < 15, 1.0, 10.0) * np.ones((20, 1))
    assert_allclose(despeckled("meer", image, 50, window=11)[:, :14], 1, rtol=1e-5)
