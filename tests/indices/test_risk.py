import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, special

import autotune
from autotune.indices.error_db import error_db
from autotune.indices.risk import RiskProbe, soft_root
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

MODELS = [
    SpeckleModel(1),
    SpeckleModel.from_lag_one(1, 0.35, 0.2),
    SpeckleModel.from_lag_one(4.4, 0.7, 0.7),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_speckle_let_through_equals_the_closed_form_for_a_geometric_mean(rng, model):
    def geometric_mean(image):
        return np.exp(ndimage.uniform_filter(np.log(image), 3))

    noisy = draw_speckle((600, 600), model, rng)
    probe = RiskProbe.draw(noisy, np.ones_like(noisy), model, rng)

    measured = probe.let_through(geometric_mean(noisy), geometric_mean(probe.nudged)).mean()

    variance = special.polygamma(1, model.looks) * (10 / np.log(10)) ** 2
    assert measured == pytest.approx(variance * model.correlation(1).mean(), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS, ids=str)
def test_follows_the_true_error_with_a_rough_pilot(rng, model):
    noisy, truth = autotune.simulate("camera", looks=model.looks, correlation=model.lag_one)

    def lee(image, window):
        return autotune.despeckle(image, "lee", looks=0.7 * model.looks, window=window)

    probe = RiskProbe.draw(noisy, lee(noisy, 9), model, rng)
    windows = [5, 7, 9, 13, 21, 31]
    estimated = np.array(
        [probe.excess(lee(noisy, w), lee(probe.nudged, w)).mean() for w in windows]
    )

    true = np.array([error_db(lee(noisy, w), truth) ** 2 for w in windows])
    assert true[np.argmin(estimated)] < 1.03 * true.min()
    assert np.std(estimated - true) < 0.25 * np.std(true)


def test_following_quantised_zeros_earns_nothing(rng):
    noisy = np.sum(np.round(1.5 * rng.standard_normal((2, 200, 200))) ** 2, axis=0, dtype="f")
    probe = RiskProbe.draw(noisy, ndimage.uniform_filter(noisy, 11), SpeckleModel(1), rng)

    def smooth(image):
        return ndimage.uniform_filter(image, 7)

    def follow(image):
        return np.where(image < 0.1, 0.1 * smooth(image), smooth(image))

    plain, following = (probe.excess(f(noisy), f(probe.nudged)).mean() for f in (smooth, follow))
    assert following > plain + 1


@given(low=st.floats(-5, 50), step=st.floats(1e-3, 5))
def test_root_keeps_the_order_of_any_estimates(low, step):
    assert 0 < soft_root(low) < soft_root(low + step)
    assert soft_root(1 + step) == pytest.approx((1 + step) ** 0.5, rel=1e-3)


@given(low=st.floats(-50, 50), step=st.floats(1e-3, 5))
def test_no_estimate_falls_to_half_the_pilots_error(low, step):
    assert 1 < soft_root(low, 4) < soft_root(low + step, 4)
    assert soft_root(2 + step, 4) == pytest.approx((2 + step) ** 0.5)
