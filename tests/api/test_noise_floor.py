"""A subtracted noise floor, through each command."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import autotune
from autotune import InputError
from tests.io.files import named, read, speckle, write
from tests.studies import mlflow_runs

LOOKS, FLOOR_DB, WATER, LAND = 5, -26.0, 10**-2.9, 10**-1.6
FLOOR = 10 ** (FLOOR_DB / 10)
TRUTH = np.where(np.arange(256) < 128, WATER, LAND) * np.ones((192, 1))
RECEIVED = ((TRUTH + FLOOR) * speckle(TRUTH.shape, LOOKS, 0.5)).astype(np.float32)
CLIPPED = np.maximum(RECEIVED - np.float32(FLOOR), np.float32(1e-5))
FORMS = {
    "negative": ("intensity", RECEIVED - np.float32(FLOOR)),
    "clipped": ("intensity", CLIPPED),
    "amplitude": ("amplitude", np.sqrt(CLIPPED)),
    "db": ("db", 10 * np.log10(CLIPPED)),
}
LINEAR = {"intensity": lambda x: x, "amplitude": np.square, "db": lambda x: 10 ** (x / 10)}
OPEN_WATER = np.s_[10:-10, 10:110]


def roughness(intensity, where):
    decibels = 10 * np.log10(np.maximum(intensity, 1e-6))
    return np.std((decibels - ndimage.gaussian_filter(np.nan_to_num(decibels, nan=-20), 2))[where])


@pytest.mark.parametrize("form", FORMS)
def test_it_is_found_and_water_comes_out_smooth_with_its_mean(form, tmp_path):
    domain, image = FORMS[form]
    found = autotune.inspect(image, domain=domain)
    assert found.noise_floor_db == pytest.approx(FLOOR_DB, abs=1)
    assert (found.looks, found.warnings) == (pytest.approx(LOOKS, rel=0.15), [])
    result = autotune.apply(image, tmp_path / "a.tif", filter="learned", domain=domain)
    assert result.images[0].bands[0].noise_floor_db == found.noise_floor_db
    before, after = LINEAR[domain](image), LINEAR[domain](read(result.output))
    assert np.isfinite(after).all()
    assert roughness(after, OPEN_WATER) < 0.2
    assert after[OPEN_WATER].mean() == pytest.approx(before[OPEN_WATER].mean(), rel=0.05)
    assert after[:, 150:].mean() == pytest.approx(LAND, rel=0.03)
    with rasterio.open(result.output) as file:
        assert float(file.tags(1)["AUTOTUNE_NOISE_FLOOR_DB"]) == pytest.approx(FLOOR_DB, abs=1)


def test_stated_it_is_added_for_the_filter_and_taken_off_again():
    signed, told = FORMS["negative"][1], {"looks": LOOKS, "domain": "intensity"}
    expected = autotune.despeckle(RECEIVED * 10, "lee", noise_floor="none", **told) / 10 - FLOOR
    found = autotune.despeckle(signed, "lee", noise_floor=FLOOR_DB, **told)
    assert_allclose(found[:, 160:], expected[:, 160:], atol=0.04 * LAND)
    assert_allclose(found[OPEN_WATER], expected[OPEN_WATER], atol=0.02 * (WATER + FLOOR))


def test_a_tiny_image_with_negative_values_keeps_its_mean():
    signed = FORMS["negative"][1][:20, :20]
    filtered = autotune.despeckle(signed, "boxcar", domain="intensity")
    assert filtered.mean() == pytest.approx(signed.mean(), rel=0.02)


def test_none_turns_it_off(cli, tmp_path):
    image = write(tmp_path / "a.tif", FORMS["db"][1])
    for flag, expected in (("none", None), ("-24.5", -24.5)):
        found = json.loads(cli("inspect", image, "--noise-floor", flag, "--json").stdout)
        assert found["noise_floor_db"] == pytest.approx(expected)
    plain = autotune.despeckle(CLIPPED, "boxcar", noise_floor="none")
    assert_allclose(plain[3:-3, 3:-3], ndimage.uniform_filter(CLIPPED, 7)[3:-3, 3:-3], rtol=1e-4)


@pytest.mark.parametrize(
    ("image", "floor", "fault"),
    [
        (CLIPPED, "low", "must be in dB"),
        (CLIPPED, float("nan"), "must be in dB"),
        (CLIPPED, 0.002, "must be in dB"),
        (CLIPPED, 26, "far above"),
        (np.sqrt(CLIPPED) + 0j, -26, "complex"),
    ],
)
def test_a_floor_that_cannot_be_is_refused(image, floor, fault, tmp_path):
    with pytest.raises(InputError, match=fault):
        autotune.despeckle(image, "boxcar", noise_floor=floor)
    with pytest.raises(InputError, match=fault):
        autotune.tune(image, noise_floor=floor, domain="intensity", workspace=tmp_path)


def test_a_clipped_intensity_is_not_taken_for_an_amplitude():
    with pytest.raises(InputError, match="intensity clipped by noise removal"):
        autotune.inspect(CLIPPED)
    labelled = xarray.DataArray(CLIPPED, dims=("y", "x"), name="vh")
    assert_array_equal(autotune.despeckle(labelled, "lee"), autotune.despeckle(CLIPPED, "lee"))


def test_dates_are_measured_on_ground_that_was_not_clipped():
    received = ((TRUTH + FLOOR) * speckle(TRUTH.shape, LOOKS, seed=seed) for seed in range(4))
    dates = [10 * np.log10(np.maximum(date - FLOOR, 1e-5)) for date in received]
    found = autotune.inspect(dates, stack=True)
    assert (found.looks_from, found.looks) == ("dates", pytest.approx(LOOKS, rel=0.08))


@pytest.mark.parametrize("land", [0, 40, 100])
def test_the_looks_of_white_speckle_on_mostly_clipped_water(land):
    ground = np.where(np.arange(256) < land, LAND, FLOOR / 2) * np.ones((256, 1))
    image = np.maximum((ground + FLOOR) * speckle(ground.shape, LOOKS) - FLOOR, 1e-5)
    found = autotune.inspect(10 * np.log10(image))
    assert (found.domain, found.looks) == ("db", pytest.approx(LOOKS, rel=0.35))


@pytest.mark.parametrize("lost", [True, False])
def test_pixels_that_were_lost_in_decibels_are_warned_of(lost):
    with np.errstate(invalid="ignore"):
        image = 10 * np.log10(FORMS["negative" if lost else "clipped"][1])
    image[50:53] = image[::37, ::41] = image[100:, :30] = np.nan
    assert any("riddled" in warning for warning in autotune.inspect(image).warnings) == lost


@pytest.mark.slow
def test_a_verdict_on_a_wrong_model_is_not_sure(tmp_path):
    study = {"trials": 2, "workspace": tmp_path}
    # One straight shore would pass for the edge of a sub-swath, with fewer looks on the water.
    assert not autotune.tune(FORMS["db"][1], "lee", name="shore", noise_floor="none", **study).sure
    islands = np.vstack([FORMS["db"][1][:96], FORMS["db"][1][96:, ::-1]])
    right = autotune.tune(islands, "lee", name="right", **study)
    wrong = autotune.tune(islands, "lee", name="wrong", noise_floor="none", **study)
    assert (right.sure, right.model_check.agrees, wrong.sure) == (True, True, False)
    assert not autotune.tune(FORMS["db"][1], "lee", name="high", noise_floor=-19, **study).sure
    assert "disagrees with the image" in wrong.verdict
    assert "noise floor" in wrong.model_check.reason
    assert wrong.model_check.reason in Path(wrong.report).read_text()
    [logged] = [
        r.data for r in mlflow_runs(tmp_path, "wrong")[0] if r.data.tags["winner"] == "true"
    ]
    assert (logged.metrics["model_agrees"], logged.tags["sure"]) == (0, "false")
    assert logged.metrics["variance_ratio"] == wrong.model_check.variance_ratio > 1.5


def test_each_band_has_its_own(tmp_path):
    bands = np.stack([10 * TRUTH * speckle(TRUTH.shape, LOOKS, 0.5, seed=1), CLIPPED])
    found = autotune.inspect(write(tmp_path / "a.tif", 10 * np.log10(bands), named("VV", "VH")))
    assert [own.noise_floor_db for own in found.bands.values()] == [None, pytest.approx(-26, abs=1)]


def test_one_that_varies_is_followed_and_leaves_no_seam(monkeypatch):
    rows, cols = np.indices((384, 768))
    floor = 10 ** (-2.9 + 0.6 * cols / 768)
    ground = np.where(rows % 128 < 80, WATER, LAND)
    image = np.float32((ground + floor) * speckle(ground.shape, LOOKS) - floor)
    whole = autotune.despeckle(image, "lee", looks=LOOKS, workers=1)
    for side in (np.s_[10:70, :150], np.s_[10:70, -150:]):
        told = {"looks": LOOKS, "noise_floor": 10 * np.log10(floor[side].mean())}
        stated = autotune.despeckle(image, "lee", **told)
        assert whole[side].std() < 1.1 * stated[side].std()
        assert whole[side].mean() == pytest.approx(WATER, rel=0.1)
    lazy = xarray.DataArray(image, dims=("y", "x")).chunk(200)
    assert_allclose(
        autotune.despeckle(lazy, "lee", looks=LOOKS), whole, atol=1e-4 * WATER, rtol=1e-4
    )
    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (256, 256))
    assert_allclose(
        autotune.despeckle(image, "lee", looks=LOOKS), whole, atol=1e-4 * WATER, rtol=1e-4
    )


def test_the_ratio_image_is_taken_with_it_put_back():
    signed = FORMS["negative"][1]
    scored = autotune.score(signed, TRUTH, looks=LOOKS, noise_floor=FLOOR_DB)
    assert scored.ratio_variance == pytest.approx(np.var(RECEIVED / (TRUTH + FLOOR)), rel=1e-3)
    assert autotune.score(signed, TRUTH).ratio_variance == pytest.approx(1 / LOOKS, rel=0.15)


@pytest.mark.slow
def test_a_recipe_leaves_it_to_the_image_and_export_warns(tmp_path):
    study = autotune.tune(FORMS["db"][1], "lee", trials=2, for_tool="otb", workspace=tmp_path)
    assert study.speckle.noise_floor_db == pytest.approx(FLOOR_DB, abs=1)
    result = autotune.apply(RECEIVED, tmp_path / "a.npy", recipe=study.recipe, domain="intensity")
    assert result.images[0].bands[0].noise_floor_db is None
    assert_array_equal(
        np.load(result.output),
        autotune.despeckle(RECEIVED, recipe=study.recipe, noise_floor="none"),
    )
    (by_hand := tmp_path / "r.json").write_text('{"filter": "lee"}')
    for recipe, image, warns in (
        (study.recipe, None, True),
        (by_hand, write(tmp_path / "b.tif", FORMS["db"][1]), True),
        (by_hand, None, False),
    ):
        warnings = autotune.export(recipe, to="otb", input=image).warnings
        assert any("noise floor" in warning for warning in warnings) == warns
    with pytest.raises(InputError, match="noise_floor was not given and is now none"):
        autotune.tune(FORMS["db"][1], "lee", noise_floor="none", for_tool="otb", workspace=tmp_path)


def test_the_water_of_a_real_flood(real_data, tmp_path):
    chip = real_data / "s1_grd_flood" / "India_900498_S1Hand.tif"
    water = read(chip.with_name("India_900498_LabelHand.tif")) == 1
    water = ndimage.binary_erosion(water, iterations=10)
    output = autotune.apply(chip, tmp_path / "a.tif", filter="learned", band="vh").output
    before, after = (10 ** (image / 10) for image in (read(chip, 2), read(output)))
    assert roughness(after, water) < 0.15
    assert abs(10 * np.log10(after[water].mean() / before[water].mean())) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(
    "chip", ["India_900498", "Nigeria_812045", "Sri-Lanka_534068", "Mekong_333434"]
)
def test_both_bands_of_a_real_chip_have_the_looks_of_its_chain(real_data, chip):
    path = real_data / "s1_grd_flood" / f"{chip}_S1Hand.tif"
    found = autotune.inspect(path)
    assert found.bands.VH.looks == found.bands.VV.looks == pytest.approx(5.5, abs=0.9)
    assert (found.bands.VH.sure, found.warnings) == (True, [])
    assert autotune.inspect(path, band="vh").looks == found.looks


def test_real_water_among_islands(real_data):
    chip = real_data / "s1_grd_flood" / "Nigeria_812045_S1Hand.tif"
    crop = {name: (("y", "x"), read(chip, n)[256:, 256:]) for n, name in ((1, "VV"), (2, "VH"))}
    found = autotune.inspect(xarray.Dataset(crop)).bands.VH
    assert found.noise_floor_db == pytest.approx(-28, abs=2)
    assert found.looks == pytest.approx(5.5, abs=0.9)


@pytest.mark.slow
def test_without_its_floor_a_real_flood_gets_no_sure_verdict(real_data, tmp_path):
    chip = real_data / "s1_grd_flood" / "India_900498_S1Hand.tif"
    study = autotune.tune(
        chip, "learned", band="vh", noise_floor="none", trials=1, workspace=tmp_path
    )
    assert (study.sure, "noise floor" in study.verdict) == (False, True)
