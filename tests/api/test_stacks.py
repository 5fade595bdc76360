"""Dates of one place, and what a product says of itself."""

import json

import numpy as np
import pytest
import xarray
from scipy import ndimage

import autotune
from autotune import InputError
from autotune.indices.dates import squared_error_against
from autotune.indices.error_db import error_db
from tests.io.files import write
from tests.speckle.test_texture import textured

OPERA = "OPERA_L2_RTC-S1_T001-000001-IW1_2024010{}T000000Z_20250101T000000Z_S1A_30_v1.0_{}.tif"


def dates(count, size=100, looks=8, correlation=0.25, seed=0):
    """Textured ground, a quarter of which changes by a few dB at each date."""
    rng = np.random.default_rng(seed)
    ground, found = textured(rng, size), []
    for at in range(count):
        changed = ground.copy()
        changed[: size // 2, size // 3 : 5 * size // 6] *= 10 ** rng.normal(0, 0.3)
        speckle = {"looks": looks, "correlation": correlation, "seed": 100 * seed + at}
        found.append(autotune.simulate(changed, **speckle)[0])
    return found


def seasons(count, size=96, looks=8, correlation=0.4, width=9, step=0.6):
    """Noisy dates and their truths: small fields, each with a season of its own."""
    rng = np.random.default_rng(0)
    rows, cols = ndimage.distance_transform_edt(
        rng.random((size, size)) > 1 / width**2, return_distances=False, return_indices=True
    )
    level, swing, phase = rng.normal(size=(3, size, size))[:, rows, cols]
    decibels = [level + 3 * swing * np.sin(9 * phase + step * at) for at in range(count)]
    truths = [10 ** (ndimage.gaussian_filter(each, 0.6) / 10) for each in decibels]
    speckle = {"looks": looks, "correlation": correlation}
    return [autotune.simulate(t, seed=at, **speckle)[0] for at, t in enumerate(truths)], truths


def files(folder, images, polarisation="VV"):
    return [write(folder / f"{at}_{polarisation}.tif", image) for at, image in enumerate(images)]


@pytest.mark.parametrize(
    ("count", "size", "looks", "correlation"),
    [(2, 160, 1, 0.3), (6, 100, 8, 0.25), (4, 128, 4.4, 0.7), (20, 32, 5, 0.4), (20, 20, 3, 0)],
)
def test_dates_show_the_speckle_under_texture_and_change(count, size, looks, correlation):
    found = autotune.inspect(dates(count, size, looks, correlation), stack=True, domain="intensity")
    assert (found.looks_from, found.sure) == ("dates", True)
    assert found.looks == pytest.approx(looks, rel=0.1)
    assert list(found.correlation.values()) == pytest.approx([correlation] * 2, abs=0.06)


@pytest.mark.parametrize(("count", "size"), [(20, 32), (8, 96)])
def test_small_fields_that_change_with_the_seasons_are_not_taken_for_speckle(count, size):
    found = autotune.inspect(seasons(count, size)[0], stack=True, domain="intensity")
    assert found.looks == pytest.approx(8, rel=0.1)
    assert list(found.correlation.values()) == pytest.approx([0.4] * 2, abs=0.04)


def test_where_every_pair_of_dates_shows_change_one_date_gives_the_looks():
    noisy, _ = seasons(4, 128, looks=16, width=7, step=1.6)
    found = autotune.inspect(noisy, stack=True, domain="intensity")
    assert (found.looks_from, found.looks) == ("image", pytest.approx(16, rel=0.2))


@pytest.mark.slow
def test_dates_that_changed_judge_only_if_asked_since_they_favour_a_blur(tmp_path):
    noisy, truths = seasons(10)
    study = {"workspace": tmp_path, "domain": "intensity", "stack": True}
    study |= {"space": {"window": [3, 5, 7, 15]}, "trials": 4}
    plain = autotune.tune(noisy, "boxcar", name="plain", **study)
    asked = autotune.tune(noisy, "boxcar", name="asked", objective="stack", **study)

    def true_error(window):
        return error_db([autotune.despeckle(e, "boxcar", window=window) for e in noisy], truths)

    least = min(map(true_error, study["space"]["window"]))
    assert true_error(plain.filters.boxcar.params["window"]) == least
    assert true_error(asked.filters.boxcar.params["window"]) > 1.3 * least
    assert "estimated error" in plain.verdict
    warned = [any("favours filters that blur" in w for w in e.warnings) for e in (plain, asked)]
    assert warned == [False, True]


def test_sixteen_months_of_real_farmland_are_not_blurred(real_data, tmp_path):
    """The check is against each date's neighbours, which are days away. A blur scores 1.5 dB."""
    [path] = (real_data / "s1_worldcereal_cube").glob("*.nc")
    study = autotune.tune(path, ["lee-sigma", "learned"], trials=8, workspace=tmp_path)
    assert study.bands.VH.speckle.looks > 0.75 * study.bands.VV.speckle.looks > 6
    cube = xarray.load_dataset(path)
    noisy, filtered = cube.VV.values, autotune.despeckle(cube, recipe=study.recipe).VV.values
    neighbours = (noisy[:-4] + noisy[1:-3] + noisy[3:-1] + noisy[4:]) / 4
    assert np.std(filtered[2:-2] - neighbours, axis=(1, 2)).mean() < 1.3


def test_two_frames_of_one_pass_do_not_count_as_dates():
    first, *others = dates(3)
    frame = 0.9 * first + 0.1 * np.roll(first, 1, axis=0)
    frame[:30] = np.nan
    found = autotune.inspect([first, frame, *others], stack=True, domain="intensity")
    assert found.looks == pytest.approx(8, rel=0.1)
    alone = autotune.inspect([first, first.copy()], stack=True, domain="intensity")
    assert alone.looks_from == "image"
    assert any("share their speckle" in warning for warning in alone.warnings)


@pytest.mark.slow
def test_files_on_one_grid_are_a_stack_unless_that_is_denied(cli, tmp_path):
    paths = files(tmp_path, dates(3))
    for flags, source in (([], "dates"), (["--no-stack"], "image"), (["--looks=7"], "stated")):
        found = json.loads(cli("inspect", *paths, "--domain=intensity", "--json", *flags).stdout)
        assert found["looks_from"] == source


def test_two_polarisations_are_not_two_dates(tmp_path):
    first, second = dates(2)
    paths = files(tmp_path, [first]) + files(tmp_path, [second], "VH")
    assert autotune.inspect(paths, domain="intensity").looks_from == "image"


def test_unrelated_images_on_one_grid_are_not_a_stack(tmp_path):
    paths = files(tmp_path, [autotune.simulate(size=192, looks=4, seed=n)[0] for n in range(3)])
    found = autotune.inspect(paths, domain="intensity")
    assert found.looks_from == "image"
    assert any("do not show the same ground" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("images", "fault"),
    [(dates(1), "two dates or more"), ([*dates(1), *dates(1, 90)], "same size")],
)
def test_what_cannot_be_a_stack_is_refused(images, fault):
    with pytest.raises(InputError, match=fault):
        autotune.inspect(images, stack=True, domain="intensity")


def test_apply_takes_the_looks_from_the_dates(tmp_path):
    paths = files(tmp_path, dates(8, size=40))
    result = autotune.apply(paths, tmp_path / "out", filter="lee", domain="intensity")
    assert [image.bands[0].looks for image in result.images] == pytest.approx([8] * 8, rel=0.1)


def test_the_error_against_dates_is_twice_the_deviance(rng):
    others, filtered = rng.gamma(9, size=(2, 40, 50)).astype(np.float32)
    ratio = others / filtered / np.mean(others / filtered)
    deviance = np.mean(ratio - np.log(ratio) - 1)
    found = squared_error_against(others, 1e5 * filtered).mean()
    assert found == pytest.approx(2 * deviance * (10 / np.log(10)) ** 2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["stack", "risk", "alpha-beta"])
def test_the_dates_measure_the_gain_whatever_the_objective(tmp_path, objective):
    study = {"trials": 6, "workspace": tmp_path, "domain": "intensity", "stack": True}
    result = autotune.tune(dates(5), "lee", objective=objective, **study)
    entry = result.filters.lee
    assert result.sure
    assert entry.gain == pytest.approx(1 - entry.tuned.stack / entry.default.stack, abs=0.003)
    assert (
        autotune.compare("study", workspace=tmp_path).filters.lee.tuned.stack == entry.tuned.stack
    )


@pytest.mark.slow
def test_the_stack_objective_is_not_misled_by_a_wrong_speckle_model(tmp_path):
    truth = textured(np.random.default_rng(1), 128).astype(np.float32)
    images = [autotune.simulate(truth, looks=8, seed=seed)[0] for seed in range(5)]
    errors = []
    for objective, given in (("stack", images), ("risk", images[:1])):
        study = {"name": objective, "workspace": tmp_path, "domain": "intensity", "looks": 3}
        space = {"window": [3, 5, 9], "looks_scale": [1, 2, 3]}
        best = autotune.tune(given, "lee", space=space, objective=objective, **study).best
        errors.append(error_db(autotune.despeckle(images[0], "lee", looks=3, **best.params), truth))
    assert errors[0] < 0.95 * errors[1]


def test_the_stack_objective_needs_dates(tmp_path):
    with pytest.raises(InputError, match="two dates or more"):
        autotune.tune(dates(1), objective="stack", domain="intensity", workspace=tmp_path)


@pytest.mark.slow
def test_on_one_textured_date_the_verdict_says_that_it_is_not_sure(tmp_path):
    result = autotune.tune(dates(1, 160), "lee", trials=3, domain="intensity", workspace=tmp_path)
    assert not result.sure
    assert "not sure" in result.verdict
    assert "stack=True" in result.verdict


@pytest.mark.slow
def test_when_every_setting_does_harm_none_is_recommended(tmp_path):
    noisy, _ = autotune.simulate("city", size=192, looks=12)
    space = {"window": [15, 21], "baseline": {"window": 15}}
    result = autotune.tune(noisy, "boxcar", space=space, domain="intensity", workspace=tmp_path)
    assert (result.best.filter, list(result.filters)) == ("none", ["none", "boxcar"])
    assert result.verdict.startswith("Leave the image as it is")
    assert not any("MLflow" in warning for warning in result.warnings)
    autotune.apply(noisy, tmp_path / "out.npy", recipe=result.recipe, domain="intensity")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), noisy)
    assert autotune.compare("study", workspace=tmp_path).verdict == result.verdict


def test_the_product_settles_looks_that_the_image_cannot(tmp_path):
    found = autotune.inspect(write(tmp_path / OPERA.format(1, "VV"), dates(1)[0]))
    assert (found.domain, found.looks_from, found.sure) == ("intensity", "product", True)
    assert found.looks == pytest.approx(8, rel=0.15)


def test_a_good_measurement_outranks_the_product_with_a_warning(tmp_path):
    noisy, _ = autotune.simulate("flat", size=256, looks=17)
    path = write(tmp_path / "S1A_IW_GRDH_1SDV_20240101T000000_ML.tif", noisy)
    found = autotune.inspect(path, domain="intensity")
    assert (found.looks_from, round(found.looks / 17, 1)) == ("image", 1)
    assert any("marked as Sentinel-1 IW GRDH" in warning for warning in found.warnings)


def test_a_complex_image_has_one_look_however_textured(rng):
    parts = rng.standard_normal((128, 256)).view(complex)
    found = autotune.inspect(parts * np.sqrt(textured(rng, 128, strength_db=6)))
    assert (found.looks, found.looks_from) == (1, "product")


def test_impossible_looks_blame_the_domain(tmp_path):
    noisy, _ = autotune.simulate("fields", size=192)
    for job in (autotune.inspect, lambda image, **given: autotune.despeckle(image, "lee", **given)):
        with pytest.raises(InputError, match="the domain or the band is wrong"):
            job(noisy, domain="amplitude")
    stated = autotune.inspect(noisy, domain="amplitude", looks=1)
    assert any("the domain or the band is wrong" in warning for warning in stated.warnings)


@pytest.mark.parametrize(("name", "looks"), [("opera_rtc_hills", 7.4), ("opera_rtc_fields", 8.9)])
@pytest.mark.parametrize("chosen", [slice(None, None, 4), slice(6)], ids=["apart", "coherent"])
def test_real_stacks(real_data, name, looks, chosen):
    found = autotune.inspect(sorted((real_data / name).glob("*_VV.tif"))[chosen])
    assert found.looks_from == ("dates" if chosen.step else "product")
    assert found.looks == pytest.approx(looks, rel=0.1 if chosen.step else 0.16)
