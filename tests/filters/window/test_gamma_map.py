import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import despeckled


def gamma_map(pixel, square, looks):
    mean, variation = literal.moments(square)
    if variation <= 1 / looks:
        return mean
    if variation >= 2 / looks:
        return pixel
    a = (1 + 1 / looks) / (variation - 1 / looks)
    b = a - looks - 1
    return (b * mean + np.sqrt(b**2 * mean**2 + 4 * a * looks * mean * pixel)) / (2 * a)


@given(literal.shapes, literal.windows, literal.looks, literal.seeds)
def test_matches_the_formula(shape, window, looks, seed):
    image = literal.speckled(shape, looks, seed)
    expected = literal.each_window(image, window, lambda z, square: gamma_map(z, square, looks))
    filtered = despeckled("gamma-map", image, looks, window=window)
    assert_allclose(filtered, expected, rtol=1e-4, atol=1e-6)
