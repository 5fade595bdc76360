import numpy as np
import pytest
import rasterio
from scipy import ndimage

import autotune
from autotune.filters.registry import find_filter
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from autotune.indices.model_check import check_model
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

GRD = SpeckleModel.from_lag_one(5.2, 0.7, 0.7)
FLOOR = 10**-2.66
SHORE = np.repeat([[FLOOR, 10**-1.4]], 256, axis=0).repeat(128, axis=1).astype(np.float32)


def checked(noisy, model, name="lee"):
    filter_ = find_filter(name)
    scene = Scene.from_windows([noisy], model)
    return check_model(noisy, run_filter(filter_, noisy, scene, filter_.resolve()), model)


def less_the_floor(ground, rng):
    return np.maximum((ground + FLOOR) * draw_speckle(ground.shape, GRD, rng) - FLOOR, 1e-6)


def test_the_figures_equal_their_closed_forms_for_a_boxcar(rng):
    model = SpeckleModel(20)
    noisy = SHORE * draw_speckle(SHORE.shape, model, rng)
    found = check_model(noisy, ndimage.uniform_filter(noisy, 3), model)

    box = np.pad(np.full((3, 3), 1 / 9), 10)
    left = 10 / np.log(10) * np.linalg.norm(box - ndimage.gaussian_filter(box, 2)) / np.sqrt(20)
    assert [row.brightness_db for row in found.rows] == pytest.approx([-26.6, -14], abs=0.1)
    for row in found.rows:
        assert 0.9 * 256 * 128 < row.pixels <= 256 * 128
        assert row.speckle_left_db == pytest.approx(left, rel=0.05)
        assert (row.variance_ratio, row.tail_balance) == pytest.approx((1, 1), abs=0.04)


@pytest.mark.parametrize("name", ["learned", "fans", "lee-sigma", "lee"])
def test_what_a_filter_lets_through_is_allowed_for(name):
    noisy, _ = autotune.simulate("coast", size=192, looks=5.2, correlation=0.7, seed=1)
    found = checked(noisy, GRD, name)
    assert (found.agrees, found.decided) == (True, True)
    assert found.variance_ratio == pytest.approx(1, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["fields", "city", "blocks", "camera"])
@pytest.mark.parametrize("model", [SpeckleModel(1), GRD], ids=str)
def test_only_the_right_looks_agree(scene, model):
    noisy, truth = autotune.simulate(scene, size=256, looks=model.looks, correlation=model.lag_one)
    assert check_model(noisy, truth, model).agrees
    for factor in (0.5, 2):
        found = check_model(noisy, truth, model.with_looks(factor * model.looks))
        assert not found.agrees
        assert "the looks" in found.reason
        assert found.variance_ratio == pytest.approx(factor, rel=0.25)


@pytest.mark.parametrize("looks", [2.6, 5.2])
@pytest.mark.parametrize("ground", [SHORE, np.full_like(SHORE, 3 * FLOOR)], ids=["shore", "sea"])
def test_a_subtracted_floor_is_named_whatever_the_looks(rng, ground, looks):
    found = checked(less_the_floor(ground, rng), GRD.with_looks(looks))
    assert not found.agrees
    assert "subtracted" in found.reason


def test_the_floor_put_back_agrees_though_water_was_clipped(rng):
    calm = np.where(SHORE > FLOOR, SHORE, FLOOR / 20)
    found = checked(less_the_floor(calm, rng) + np.float32(FLOOR), GRD)
    assert found.rows[0].variance_ratio < 0.67
    assert found.agrees


def test_too_high_a_floor_is_named(rng):
    found = checked(less_the_floor(SHORE, rng) + np.float32(4 * FLOOR), GRD)
    assert not found.agrees
    assert "too high" in found.reason


@pytest.mark.parametrize("blur", [1, 3])
def test_texture_is_no_disagreement(rng, blur):
    field = ndimage.gaussian_filter(rng.normal(size=(256, 256)), blur)
    ground = (10 ** (0.3 * field / field.std())).astype(np.float32)
    found = checked(ground * draw_speckle(ground.shape, GRD, rng), GRD)
    assert (found.agrees, found.decided) == (True, False)
    assert "to tell" in found.reason


@pytest.mark.parametrize("blank", [np.nan, 0, 1])
def test_crops_with_no_speckle_tell_nothing(blank):
    crops = [np.full((64, 64), blank, np.float32), np.ones((20, 20), np.float32)]
    found = check_model(crops, crops, GRD)
    assert (found.rows, found.agrees, found.decided) == ((), True, False)
    assert found.variance_ratio is None


@pytest.mark.slow
@pytest.mark.parametrize("chip", ["India", "Nigeria", "Sri-Lanka"])
def test_real_floods_disagree_in_vh_alone(real_data, chip):
    with rasterio.open(next(real_data.glob(f"s1_grd_flood/{chip}*S1Hand.tif"))) as file:
        vv, vh = 10 ** (file.read() / 10)
    assert checked(vv, GRD).agrees
    for looks in (2.6, 5.1):
        assert "subtracted" in checked(vh, GRD.with_looks(looks)).reason
    if chip == "India":
        assert checked(vh + np.float32(FLOOR), GRD).agrees
