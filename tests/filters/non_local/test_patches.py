import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from autotune.filters.non_local.patches import box_sums, mirror_padded


@given(st.integers(1, 30), st.integers(1, 30), st.integers(1, 20))
def test_box_sums_equal_scipy(rows, cols, side):
    image = np.random.default_rng(side).random((rows, cols), np.float32)
    expected = ndimage.uniform_filter(image, side, mode="constant") * side**2
    assert_allclose(box_sums(image, side), expected, rtol=1e-5)


def test_borders_are_mirrored(rng):
    image = rng.random((6, 9), np.float32)
    assert_array_equal(mirror_padded(image, 3, 3)[:, :15], np.pad(image, 3, mode="symmetric"))


def test_gaps_are_filled_from_both_sides_as_far_as_the_reach():
    row = np.float32([[2, 3, 0, 0, 0, 4, 0, 0, 0, 0, 0, 5, 6]])
    filled = mirror_padded(np.where(row > 0, row, np.nan), 0, 2)
    assert filled[0, :13].tolist() == [2, 3, 3, 2, 4, 4, 4, 4, 1, 6, 5, 5, 6]
