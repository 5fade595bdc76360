import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from tests.filters import literal
from tests.filters.camera import despeckled


@given(literal.shapes, literal.windows, literal.seeds, st.booleans())
def test_median_is_numpys(shape, window, seed, ties):
    image = literal.speckled(shape, 1, seed)
    image = image.round() if ties else image
    expected = literal.each_window(image, window, lambda _, square: np.nanmedian(square))
    assert_allclose(despeckled("median", image, window=window), expected, rtol=1e-6)


def test_median_is_scipys_away_from_the_border():
    image = literal.speckled((40, 70), 1, 0, holes=False)
    inner = np.s_[3:-3, 3:-3]
    assert_array_equal(despeckled("median", image)[inner], ndimage.median_filter(image, 7)[inner])


@given(literal.shapes, literal.windows, st.floats(0.3, 2.5), literal.seeds)
def test_adaptive_median_matches_the_formula(shape, window, deviations, seed):
    def adaptive(pixel, square):
        mean, variation = literal.moments(square)
        reach = deviations * mean * np.sqrt(variation)
        usual = square[np.abs(square - mean) <= reach]
        return np.median(usual) if abs(pixel - mean) > reach and usual.size else pixel

    image = literal.speckled(shape, 1, seed)
    filtered = despeckled("adaptive-median", image, window=window, deviations=deviations)
    assert_allclose(filtered, literal.each_window(image, window, adaptive), rtol=1e-6)


def test_iterations_repeat_the_filter():
    image = literal.speckled((20, 20), 1, 0)
    twice = despeckled("adaptive-median", despeckled("adaptive-median", image))
    assert_array_equal(despeckled("adaptive-median", image, iterations=2), twice)
