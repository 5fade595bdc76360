import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import autotune
from autotune.speckle.estimate import estimate_speckle


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["blocks", "fields", "city", "camera"])
@pytest.mark.parametrize(
    ("looks", "correlation", "tolerance"),
    [(1, (0, 0), 0.05), (1, (0.35, 0.2), 0.05), (4.4, (0.7, 0.7), 0.1)],
)
def test_finds_the_speckle_under_a_scene(scene, looks, correlation, tolerance):
    noisy, _ = autotune.simulate(scene, looks=looks, correlation=correlation, seed=3)
    model = estimate_speckle([noisy]).model
    assert model.looks == pytest.approx(looks, rel=tolerance)
    assert model.lag_one == pytest.approx(correlation, abs=0.05)


def test_finds_speckle_made_as_a_radar_makes_it(rng):
    def look():
        field = ndimage.gaussian_filter(rng.standard_normal((2, 400, 400)), (0, 1.2, 0.7))
        return np.sum(field**2, axis=0)

    speckle = sum(look() for _ in range(3)).astype(np.float32)
    log = np.log(speckle)

    model = estimate_speckle([speckle]).model

    rows = np.corrcoef(log[1:].ravel(), log[:-1].ravel())[0, 1]
    cols = np.corrcoef(log[:, 1:].ravel(), log[:, :-1].ravel())[0, 1]
    assert model.looks == pytest.approx(3, rel=0.05)
    assert model.lag_one == pytest.approx((rows, cols), abs=0.03)


def test_coarse_quantisation_hardly_moves_the_looks(rng):
    parts = np.round(2.5 * rng.standard_normal((2, 300, 300)))
    intensity = np.sum(parts**2, axis=0).astype(np.float32)
    assert np.mean(intensity == 0) > 0.02
    assert estimate_speckle([intensity]).model.looks == pytest.approx(1, rel=0.05)


def test_intervals_mostly_hold_the_truth():
    held = np.zeros(2)
    for seed in range(20):
        noisy, _ = autotune.simulate("flat", size=192, looks=2, correlation=0.3, seed=seed)
        found = estimate_speckle([noisy])
        (fewest, most), (low, high) = found.looks_interval, found.rows_interval
        held += [fewest < 2 < most, low < 0.3 < high]
        assert most / fewest < 1.35
    assert held.min() >= 16


@given(exponent=st.floats(-8, 8))
def test_does_not_depend_on_the_calibration(exponent):
    noisy, _ = autotune.simulate("flat", size=96, looks=3)
    scaled = estimate_speckle([noisy * np.float32(10**exponent)])
    assert scaled.model.looks == pytest.approx(estimate_speckle([noisy]).model.looks, rel=1e-3)


@pytest.mark.parametrize("image", [np.ones((99, 99)), np.full((99, 99), np.nan), np.eye(20)])
def test_refuses_an_image_without_speckle(image):
    with pytest.raises(autotune.InputError, match="too little valid, varying ground"):
        estimate_speckle([image.astype(np.float32)])


def test_an_image_of_four_tiles_is_measured_wherever_its_flattest_lies(rng):
    for _ in range(10):
        noisy = rng.gamma(4, 1 / 4, (66, 64)).astype(np.float32)
        assert estimate_speckle([noisy]).model.looks == pytest.approx(4, rel=0.15)
