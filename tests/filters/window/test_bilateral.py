import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import despeckled


@given(literal.shapes, literal.windows, literal.looks, st.floats(0.2, 3), literal.seeds)
def test_agrees_with_the_formula(shape, window, looks, smoothing, seed):
    image = literal.speckled(shape, looks, seed) + np.float32(1e-3)
    guide = literal.each_window(image, 3, lambda pixel, square: np.nanmedian(square))
    expected, pixels = np.full(shape, np.nan), np.argwhere(~np.isnan(image))
    for place in pixels:
        near = pixels[np.abs(pixels - place).max(axis=1) <= window // 2]
        values, own, others = image[*near.T].astype(float), guide[*place], guide[*near.T]
        variance = 2.5**2 / max(literal.moments(values)[1] * looks, 1)
        by_distance = np.exp(-np.sum((near - place) ** 2, axis=1) / (2 * variance))
        by_value = (4 * own * others / (own + others) ** 2) ** (looks / smoothing)
        expected[*place] = np.average(values, weights=by_distance * by_value)
    found = despeckled("bilateral", image, looks, window=window, width=2.5, smoothing=smoothing)
    assert_allclose(found, expected, rtol=2e-3)
