"""Dates are checked against each other, and no command mixes images that it calls no stack."""

import numpy as np
import psutil
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune import InputError
from autotune.scene import reader
from tests.io.files import GRID, named, read, write
from tests.speckle.test_texture import textured

LOOKS = 6
TOLD = {"domain": "intensity", "filter": "boxcar"}


def speckled(grounds):
    return [autotune.simulate(g, looks=LOOKS, seed=at)[0] for at, g in enumerate(grounds)]


def ground(seed=0, size=128):
    return textured(np.random.default_rng(seed), size).astype(np.float32)


def folder_of(place, images, **profile):
    place.mkdir()
    for at, image in enumerate(images):
        write(place / f"d{at:02}_VV.tif", image, **profile)
    return place


def outputs(result):
    return [read(image.output) for image in result.images]


def members(found):
    return [[int(name[-9:-7]) for name in stack] for stack in found.stacks]


@pytest.mark.slow
@pytest.mark.parametrize("shifted", [[2], [0], [3, 4, 5, 6], [1, 3, 5]])
def test_shifted_dates_are_named_and_do_not_lower_the_looks(tmp_path, shifted):
    images = speckled(np.roll(ground(), int(at in shifted), axis=1) for at in range(8))
    found = autotune.inspect(folder_of(tmp_path / "in", images), domain="intensity")
    rest = [at for at in range(8) if at not in shifted]
    assert members(found) == ([rest, shifted] if shifted[1:] else [rest])
    assert (found.looks, found.sure) == (pytest.approx(LOOKS, rel=0.1), True)
    [warning] = [text for text in found.warnings if "shifted" in text]
    assert [at for at in range(8) if f"d{at:02}" in warning.partition(": ")[2]] == shifted


@pytest.mark.slow
def test_a_date_beyond_those_that_are_measured_is_checked_too(tmp_path):
    images = speckled(np.roll(ground(size=80), 2 * (at == 4), axis=0) for at in range(50))
    found = autotune.inspect(folder_of(tmp_path / "in", images), domain="intensity")
    assert members(found) == [[at for at in range(50) if at != 4]]


def test_orbits_that_a_cube_names_are_mixed_apart(tmp_path):
    images, passes = np.stack(speckled([ground()] * 6)), ["ascending", "descending"] * 3
    cube = xarray.Dataset(
        {"vv": (("time", "y", "x"), images)}, {"sat:orbit_state": ("time", passes)}
    )
    result = autotune.apply(cube, tmp_path / "all.npy", temporal=True, **TOLD)
    assert any("another orbit (descending)" in warning for warning in result.warnings)
    autotune.apply(cube.isel(time=[1, 3, 5]), tmp_path / "one.npy", temporal=True, **TOLD)
    assert_array_equal(np.load(tmp_path / "all.npy")[1::2], np.load(tmp_path / "one.npy"))


def test_a_date_of_other_ground_is_filtered_alone_and_leaves_no_trace(tmp_path):
    images = speckled([ground(), ground(), ground(), ground(seed=1)])
    every = autotune.apply(folder_of(tmp_path / "a", images), tmp_path / "b", temporal=True, **TOLD)
    three = folder_of(tmp_path / "c", images[:3])
    assert_array_equal(
        outputs(every)[:3], outputs(autotune.apply(three, tmp_path / "d", temporal=True, **TOLD))
    )
    assert_array_equal(outputs(every)[3], autotune.despeckle(images[3], "boxcar"))
    assert any("d03_VV.tif has no date to be mixed with" in text for text in every.warnings)
    with rasterio.open(every.images[3].output) as file:
        assert "AUTOTUNE_TEMPORAL" not in file.tags()


def test_with_no_two_dates_that_agree_nothing_is_mixed(tmp_path):
    source = folder_of(tmp_path / "in", speckled(ground(seed) for seed in range(3)))
    with pytest.raises(InputError, match=r"two dates or more.*do not show the same ground"):
        autotune.apply(source, tmp_path / "out", temporal=True, **TOLD)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_study_takes_no_crop_from_a_date_that_disagrees(tmp_path):
    images = speckled(np.roll(ground(), 3 * (at == 1), axis=0) for at in range(5))
    study = {"trials": 2, "domain": "intensity", "objective": "stack", "workspace": tmp_path}
    with_it = autotune.tune(folder_of(tmp_path / "a", images), "lee", **study)
    without = autotune.tune(folder_of(tmp_path / "b", [images[0], *images[2:]]), "lee", **study)
    assert with_it.filters.lee.tuned.stack == without.filters.lee.tuned.stack


@pytest.mark.slow
def test_dates_of_different_extents_are_one_stack(tmp_path):
    (tmp_path / "in").mkdir()
    for at, image in enumerate(speckled([ground(size=160)] * 4)):
        moved = GRID["transform"] @ rasterio.Affine.translation(9 * at, 12 - 4 * at)
        write(tmp_path / f"in/d{at:02}_VV.tif", image[12 - 4 * at : 150, 9 * at :], transform=moved)
    found = autotune.inspect(tmp_path / "in", domain="intensity")
    assert (members(found), found.looks) == ([[0, 1, 2, 3]], pytest.approx(LOOKS, rel=0.1))
    study = autotune.tune(tmp_path / "in", "lee", trials=2, domain="intensity", workspace=tmp_path)
    assert study.filters.lee.tuned.stack < 3


def test_named_polarisations_are_never_mixed_and_unnamed_bands_only_with_a_warning(tmp_path):
    bands = np.stack(speckled([ground(), ground() / 5]))
    both = write(tmp_path / "a.tif", bands, named("VV", "VH"))
    with pytest.raises(InputError, match="two dates or more"):
        autotune.apply(both, tmp_path / "b.tif", temporal=True, **TOLD)
    unnamed = write(tmp_path / "c.tif", bands)
    result = autotune.apply(unnamed, tmp_path / "d.tif", temporal=True, **TOLD)
    assert any("name no dates, and are mixed" in warning for warning in result.warnings)


def test_the_layers_of_an_array_are_dates_on_the_users_word():
    layers = np.stack(speckled([ground()] * 4))
    with pytest.raises(InputError, match="stack=True if they are dates"):
        autotune.inspect(layers, domain="intensity")
    assert autotune.inspect(layers, domain="intensity", stack=True).looks_from == "dates"


@pytest.mark.parametrize("fill", [np.nan, 0])
def test_an_empty_date_is_written_as_no_data(tmp_path, fill):
    images = speckled([ground()] * 3)
    images[0][:] = fill
    result = autotune.apply(folder_of(tmp_path / "in", images), tmp_path / "out", **TOLD)
    assert [np.isnan(image).all() for image in outputs(result)] == [True, False, False]
    assert any("d00_VV.tif is copied unfiltered: it is empty" in text for text in result.warnings)


def test_files_in_different_domains_each_keep_their_own(tmp_path):
    images = speckled([0.02 * ground()] * 4)
    images[1], images[2] = 10 * np.log10(images[1]), np.sqrt(images[2])
    folder = folder_of(tmp_path / "in", images[:2])
    write(folder / "d02_amplitude_VV.tif", images[2])
    write(folder / "d03_intensity_VV.tif", images[3])
    result = autotune.apply(folder, tmp_path / "out", filter="boxcar")
    domains = [image.bands[0].domain for image in result.images]
    assert domains[1:] == ["db", "amplitude", "intensity"]


def test_each_layer_is_planned_once(tmp_path, monkeypatch):
    opened, raster_of = [], reader.raster_of
    monkeypatch.setattr(
        reader,
        "raster_of",
        lambda *given, **told: opened.append(given[0].name) or raster_of(*given, **told),
    )
    source = folder_of(tmp_path / "in", speckled([ground()] * 4))
    autotune.apply(source, tmp_path / "out", temporal=True, **TOLD)
    assert len(opened) == len(set(opened)) == 4


@pytest.mark.slow
def test_many_files_are_not_all_open_at_once(tmp_path):
    source, counts = folder_of(tmp_path / "in", speckled([ground(size=48)] * 60)), []

    def count(*progress):
        counts.append(sum(str(source) in file.path for file in psutil.Process().open_files()))

    autotune.apply(source, tmp_path / "out", progress=count, **TOLD)
    assert max(counts) == 1


def test_a_real_stack_with_half_its_dates_shifted(real_data, tmp_path):
    paths = sorted((real_data / "opera_rtc_hills").glob("*_VV.tif"))
    images = [np.roll(read(path), at % 2, axis=0) for at, path in enumerate(paths)]
    found = autotune.inspect(folder_of(tmp_path / "in", images), domain="intensity")
    assert sorted(members(found)) == [list(range(0, 22, 2)), list(range(1, 22, 2))]
    assert_allclose(found.looks, autotune.inspect(paths).looks, rtol=0.15)
