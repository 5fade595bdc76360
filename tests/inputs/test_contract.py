"""Whatever form an input has, every job finds the same in it and gives the same pixels."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401 - gives arrays their `rio`
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune.study.inputs import read_inputs
from autotune.tuning.settings import Settings
from tests.inputs import forms
from tests.inputs.forms import FORMS, IN_MEMORY, LOOKS, POLARISATIONS, Scene
from tests.io.files import GRID

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

SCENE = Scene.draw()
PLACE = (32631, GRID["transform"])
# Decimation starts at the top left, so an image that is turned or flipped would come out otherwise.
SETTING = {"filter": "lee", "params": {"window": 5, "decimate": 3}}
STUDY = {"filters": "lee", "trials": 2, "crops": 2, "workers": 1}


@cache
def looks_of_bare_dates(name):
    """What the dates measure when they are handed over one by one, with all else stated."""
    return autotune.inspect(list(SCENE.layers[name]), stack=True, domain=SCENE.domain).looks


def filtered_one_by_one(scene, looks):
    """By (polarisation, date), through the route of a bare array."""
    return {
        (name, str(day)): autotune.despeckle(
            date, "lee", looks=looks(name), domain=scene.domain, **SETTING["params"]
        )
        for name in POLARISATIONS
        for day, date in zip(scene.days, scene.layers[name], strict=True)
        if str(day) in scene.dates
    }


def output_for(form, place):
    return (
        f"{place}/out/" if form in ("folder", "zip", "a file for each date") else place / "out.tif"
    )


def assert_applied(scene, result, expected):
    bands, places = forms.written_bands(result)
    assert (set(bands), places) == (set(expected), {PLACE})
    for key, pixels in expected.items():
        assert_allclose(bands[key], pixels, rtol=1e-4, err_msg=str(key))
    assert {band.domain for image in result.images for band in image.bands} == {scene.domain}


def assert_despeckled(scene, labelled, expected):
    layers = forms.layers_of(labelled)
    assert_array_equal(layers["mask"], scene.layers["mask"])
    for name in POLARISATIONS:
        assert np.isnan(layers[name][scene.empty]).all()
        dates = np.delete(layers[name], scene.empty, 0)
        assert_allclose(dates, [expected[name, day] for day in scene.dates], rtol=1e-4)
    assert labelled.rio.crs.to_epsg() == PLACE[0]


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_inspect(form, tmp_path):
    found = autotune.inspect(FORMS[form](SCENE, tmp_path))
    assert list(found.bands) == ["VV", "VH"]
    for name, own in found.bands.items():
        assert (own.domain, own.shape, own.dates) == ("db", list(SCENE.shape), SCENE.dates)
        assert (own.looks_from, [len(stack) for stack in own.stacks]) == ("dates", [4])
        assert own.looks == looks_of_bare_dates(name) == pytest.approx(LOOKS, rel=0.1)
        first = np.delete(SCENE.layers[name], SCENE.empty, 0)[0]
        assert own.valid_fraction == np.mean(~np.isnan(first))


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_apply(form, tmp_path):
    result = autotune.apply(FORMS[form](SCENE, tmp_path), output_for(form, tmp_path), **SETTING)
    assert_applied(SCENE, result, filtered_one_by_one(SCENE, looks_of_bare_dates))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
@pytest.mark.parametrize("form", ["netCDF", "Zarr", *IN_MEMORY])
def test_apply_to_a_cube(form, suffix, tmp_path):
    image = FORMS[form](SCENE, tmp_path)
    output = autotune.apply(image, tmp_path / f"out{suffix}", **SETTING).output
    with xarray.open_dataset(output, decode_coords="all") as cube:
        labelled = cube if "VV" in cube else cube[next(iter(cube))]
        assert_despeckled(SCENE, labelled, filtered_one_by_one(SCENE, looks_of_bare_dates))
        assert_array_equal(cube.time, SCENE.days)


@pytest.mark.parametrize("form", IN_MEMORY)
def test_despeckle(form, tmp_path):
    image = FORMS[form](SCENE, tmp_path)
    filtered = autotune.despeckle(image, "lee", **SETTING["params"])
    assert (type(filtered), bool(filtered.chunks)) == (type(image), "lazy" in form)
    xarray.testing.assert_identical(filtered.coords.to_dataset(), image.coords.to_dataset())
    assert_despeckled(SCENE, filtered, filtered_one_by_one(SCENE, looks_of_bare_dates))


@pytest.fixture(scope="module")
def study_of_the_folder(tmp_path_factory):
    place = tmp_path_factory.mktemp("study")
    return autotune.tune(forms.folder(SCENE, place), name="one", workspace=place, **STUDY)


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_tune_reads_what_the_folder_gave_it(form, study_of_the_folder, tmp_path):
    bands = read_inputs([FORMS[form](SCENE, tmp_path)], [], Settings(crops=2))
    assert [inputs.band for inputs in bands] == list(study_of_the_folder.bands)
    for inputs in bands:
        folder = Path(study_of_the_folder.bands[inputs.band].recipe).parent
        assert inputs.speckle.model.looks == looks_of_bare_dates(inputs.band)
        with np.load(folder / "sample.npz") as sample:
            assert_array_equal(inputs.search[0].noisy, sample["noisy0"])
            assert_array_equal(inputs.search[0].others, sample["others0"])


@pytest.mark.slow
@pytest.mark.parametrize("form", ["SNAP stack", "odc-geo Dataset"])
def test_a_study_goes_on_and_is_compared_in_another_form(form, study_of_the_folder, tmp_path):
    image, place = FORMS[form](SCENE, tmp_path), {"workspace": study_of_the_folder.workspace}
    again = autotune.tune(image, name="one", **place, **STUDY)
    assert (again.verdict, again.best) == (study_of_the_folder.verdict, study_of_the_folder.best)
    compared = autotune.compare("one", image, **place)
    assert [own.speckle.looks for own in compared.bands.values()] == [
        looks_of_bare_dates(name) for name in POLARISATIONS
    ]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["bands of one file", "Zarr", "lazy Dataset", "y, x, band, time"])
def test_score(form, tmp_path):
    image, day = FORMS[form](SCENE, tmp_path), SCENE.dates[0]
    result = autotune.apply(image, tmp_path / "out.tif", **SETTING)
    [band] = [b.band for b in result.images[0].bands if (b.polarisation, b.date) == ("VH", day)]
    noisy = np.delete(SCENE.layers["VH"], SCENE.empty, 0)[0]
    filtered = filtered_one_by_one(SCENE, looks_of_bare_dates)["VH", day]
    expected = autotune.score(noisy, filtered, domain="db", looks=LOOKS)
    found = autotune.score(image, result.output, band=band, looks=LOOKS)
    assert (found.domain, found.pixels) == ("db", expected.pixels)
    assert found.ratio_variance == pytest.approx(expected.ratio_variance, rel=1e-4)


@pytest.mark.slow
@settings(max_examples=14)
@given(
    form=st.sampled_from(list(FORMS)),
    seed=st.integers(0, 999),
    count=st.integers(3, 6),
    shape=st.tuples(st.integers(72, 130), st.integers(72, 130)),
    domain=st.sampled_from(list(forms.TO_DOMAIN)),
)
def test_any_scene_in_any_form(tmp_path_factory, form, seed, count, shape, domain):
    scene, place = Scene.draw(seed, count, shape, domain), tmp_path_factory.mktemp("form")
    image, expected = FORMS[form](scene, place), filtered_one_by_one(scene, lambda name: LOOKS)
    told = {"looks": LOOKS, "domain": domain}
    output = output_for(form, place)
    assert_applied(scene, autotune.apply(image, output, **SETTING, **told), expected)
    if form in IN_MEMORY:
        filtered = autotune.despeckle(image, "lee", **SETTING["params"], **told)
        assert_despeckled(scene, filtered, expected)


@pytest.mark.slow
@pytest.mark.parametrize("form", ["bands of one file", "netCDF", "odc-geo Dataset"])
@pytest.mark.parametrize("suffix", [".npy", ".h5", ".mat"])
def test_an_output_that_loses_its_place_says_so(form, suffix, tmp_path):
    result = autotune.apply(
        FORMS[form](SCENE, tmp_path), tmp_path / f"out{suffix}", filter="boxcar"
    )
    assert any("cannot hold the georeferencing" in warning for warning in result.warnings)
