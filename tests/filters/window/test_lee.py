import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy import ndimage

from tests.filters import literal
from tests.filters.camera import camera_psnr, despeckled


@pytest.mark.parametrize(("name", "formula"), [("lee", literal.lee), ("kuan", literal.kuan)])
@given(literal.shapes, literal.windows, literal.looks, literal.seeds)
def test_matches_the_formula(name, formula, shape, window, looks, seed):
    image = literal.speckled(shape, looks, seed)
    expected = literal.each_window(image, window, lambda z, square: formula(z, square, 1 / looks))
    variant = {"variance": "sample"} if name == "lee" else {}
    assert_allclose(despeckled(name, image, looks, window=window, **variant), expected, rtol=1e-4)


def test_lee_takes_the_population_variance_by_default():
    image = literal.speckled((20, 20), 2, 0, holes=False).astype(float)
    mean, squares = ndimage.uniform_filter(image, 7), ndimage.uniform_filter(image**2, 7)
    expected = mean + np.maximum(1 - 0.5 / (squares / mean**2 - 1), 0) * (image - mean)
    assert_allclose(
        despeckled("lee", image.astype("f4"), 2)[3:-3, 3:-3], expected[3:-3, 3:-3], 1e-4
    )


def test_replicated_borders():
    image = literal.speckled((9, 12), 2, 0, holes=False)
    expected = ndimage.generic_filter(
        image.astype(float), lambda values: literal.lee(values[12], values, 0.5), 5, mode="nearest"
    )
    assert_allclose(
        despeckled("lee", image, 2, window=5, variance="sample", border="replicate"),
        expected,
        rtol=1e-5,
    )


@pytest.mark.parametrize(
    ("name", "looks", "psnr"),
    [("lee", 1, 22.18), ("lee", 4, 25.85), ("kuan", 1, 22.98), ("kuan", 4, 25.96)],
)
def test_psnr(name, looks, psnr):
    assert camera_psnr(name, looks) > psnr - 0.2
