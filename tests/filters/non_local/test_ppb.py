import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from autotune.filters.non_local.ppb import schedule, similarity_scale
from tests.filters.camera import camera_psnr, despeckled


def two_fields(shape, looks, seed=0):
    truth = np.where(np.add(*np.indices(shape)) % 23 < 11, 1.0, 6.0)
    return truth * np.random.default_rng(seed).gamma(looks, 1 / looks, shape)


def patches(image, side):
    return sliding_window_view(np.pad(image, side // 2, mode="symmetric"), (side, side))


def literal_ppb(image, looks, passes, quantile=0.92, temperature=0.2):
    estimate = np.ones_like(image)
    for search, patch in passes:
        a, r = patches(np.sqrt(image), patch), patches(estimate, patch)
        h, estimate = similarity_scale(looks, patch, quantile), np.empty_like(image)
        for s in itertools.product(*map(range, image.shape)):
            t = tuple(slice(max(0, at - search // 2), at + search // 2 + 1) for at in s)
            noisy = np.log((a[s] / a[t] + a[t] / a[s]) / 2).sum(axis=(2, 3))
            prior = ((r[s] - r[t]) ** 2 / (r[s] * r[t])).mean(axis=(2, 3))
            weights = np.exp(-noisy / h - looks / temperature * prior)
            own = (s[0] - t[0].start, s[1] - t[1].start)
            weights[own] = 0
            weights[own] = weights.max()
            estimate[s] = np.average(image[t], weights=weights)
    return estimate


@given(
    st.sampled_from([(9, 14), (13, 5), (3, 299)]),
    st.sampled_from([1, 3, 5]),
    st.sampled_from([3, 7, 13]),
    st.floats(0.7, 3),
)
def test_one_plain_pass_equals_the_formula(shape, patch, search, looks):
    image = two_fields(shape, looks)
    filtered = despeckled(
        "ppb", image, looks, patch=patch, search=search, iterations=1, progressive=False
    )
    assert_allclose(filtered, literal_ppb(image, looks, [(search, patch)]), rtol=2e-3)


def test_the_progressive_schedule_equals_the_formula():
    image = two_fields((18, 25), 1)
    passes = [(3, 1)] + [(7, 3)] * 2 + [(11, 5)] * 3 + [(21, 7)] * 4
    expected = literal_ppb(image, 1, passes, 0.9, 0.5)
    assert_allclose(despeckled("ppb", image, quantile=0.9, temperature=0.5), expected, rtol=5e-3)


def test_the_warm_up_never_outgrows_the_final_passes():
    assert schedule(3, 9, 1, True) == [(3, 1), (7, 3), (7, 3)] + [(9, 3)] * 4
    assert schedule(7, 21, 25, False) == [(21, 7)] * 25


@pytest.mark.parametrize("looks", [0.3, 1, 4.4, 16])
@pytest.mark.parametrize(("patch", "quantile"), [(1, 0.92), (3, 0.92), (7, 0.88), (5, 0.99)])
def test_the_similarity_scale_equals_its_monte_carlo_value(looks, patch, quantile, rng):
    a, b = np.sqrt(rng.gamma(looks, 1, (2, 200_000)))
    terms = np.log((a / b + b / a) / 2)
    distances = rng.choice(terms, (100_000, patch**2)).sum(axis=1)
    expected = np.quantile(distances, quantile) - distances.mean()
    assert similarity_scale(looks, patch, quantile) == pytest.approx(expected, rel=0.03)


def test_a_target_that_matches_nothing_is_kept(rng):
    image = rng.gamma(4, 1 / 4, (31, 31))
    image[15, 15] = 1e6
    filtered = despeckled("ppb", image, 4)
    assert filtered[15, 15] == pytest.approx(1e6)
    assert np.sort(filtered, axis=None)[-2] < 5


@pytest.mark.parametrize(("looks", "check"), [(1, 25.36), (4, 27.62)])
def test_psnr(looks, check):
    assert camera_psnr("ppb", looks) > check - 0.2
