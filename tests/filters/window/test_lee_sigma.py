import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from autotune.errors import InputError
from autotune.filters.kernels.sigma_range import sigma_range
from tests.filters import literal
from tests.filters.camera import despeckled


def lee_sigma(image, looks, window, target_window, bounds):
    low, high, deviation = bounds

    def refine(pixel, square):
        trim = (window - target_window) // 2
        prior = literal.kuan(pixel, square[trim : window - trim, trim : window - trim], 1 / looks)
        kept = square[(low * prior <= square) & (square <= high * prior)]
        return literal.kuan(pixel, kept, deviation**2) if kept.size else pixel

    filtered = literal.each_window(image, window, refine)
    if (image > 0).any():
        bright = image > np.percentile(image[image > 0], 98, method="nearest")
        reach = target_window // 2
        for row, col in np.argwhere(bright):
            near = np.s_[
                max(row - reach, 0) : row + reach + 1, max(col - reach, 0) : col + reach + 1
            ]
            if bright[near].sum() > 5:
                filtered[near] = np.where(bright[near], image[near], filtered[near])
    return filtered


@given(
    literal.shapes,
    st.sampled_from([5, 7, 13]),
    st.sampled_from([3, 5]),
    literal.looks,
    st.floats(0.5, 0.99),
    literal.seeds,
)
def test_matches_the_formula(shape, window, target_window, looks, sigma, seed):
    image = literal.speckled(shape, looks, seed)
    filtered = despeckled(
        "lee-sigma", image, looks, window=window, target_window=target_window, sigma=sigma
    )
    expected = lee_sigma(image, looks, window, target_window, sigma_range(looks, sigma))
    assert_allclose(filtered, expected, rtol=1e-4)


def test_a_cluster_of_bright_pixels_is_kept():
    image = literal.speckled((30, 34), 4, 0, holes=False)
    image[10:13, 10:13] = np.arange(100, 109).reshape(3, 3)
    filtered = despeckled("lee-sigma", image, 4)
    assert_array_equal(filtered[10:13, 10:13], image[10:13, 10:13])
    assert_allclose(filtered, lee_sigma(image, 4, 7, 3, sigma_range(4, 0.9)), rtol=1e-4)


@pytest.mark.parametrize(
    ("looks", "whole", "bounds"),
    [
        (0.3, 1, (0.084, 3.941, 0.8191)),
        (2.4, 2, (0.221, 2.744, 0.5699)),
        (9, 4, (0.378, 2.094, 0.3991)),
    ],
)
def test_snaps_variant_uses_whole_looks_and_kuan_at_the_border(looks, whole, bounds):
    image = literal.speckled((16, 18), 2, 0)
    expected = despeckled("kuan", image, whole)
    expected[3:-3, 3:-3] = lee_sigma(image, whole, 7, 3, bounds)[3:-3, 3:-3]
    assert_allclose(despeckled("lee-sigma", image, looks, variant="snap"), expected, rtol=1e-4)


def test_snaps_variant_refuses_a_sigma_outside_its_table():
    with pytest.raises(InputError, match=r"0\.8, 0\.9 with variant=snap, got 0\.95"):
        despeckled("lee-sigma", np.ones((5, 5)), variant="snap", sigma=0.95)
