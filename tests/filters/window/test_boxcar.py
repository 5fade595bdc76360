import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import camera_psnr, despeckled


@given(literal.shapes, literal.windows, literal.seeds)
def test_boxcar_is_the_mean(shape, window, seed):
    image = literal.speckled(shape, 1, seed)
    expected = literal.each_window(image, window, lambda _, square: np.nanmean(square))
    assert_allclose(despeckled("boxcar", image, window=window), expected, rtol=1e-5)


@pytest.mark.parametrize(("looks", "psnr"), [(1, 22.69), (4, 24.00)])
def test_psnr(looks, psnr):
    assert camera_psnr("boxcar", looks) > psnr - 0.2
