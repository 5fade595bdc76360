import json
import logging

import dask
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose

import autotune
from autotune import InputError
from autotune.indices.error_db import error_db
from autotune.indices.false_detail import false_detail_db, fine_detail_db
from tests.cluster import dask_cluster  # noqa: F401
from tests.multitemporal.stacks import (
    TOLD,
    TRUTH,
    applied,
    cube_of,
    dates_of,
    decibels,
    write_dates,
)

DATES = dates_of(TRUTH, 6)
CROSSED = dates_of(TRUTH**0.9 / 5, 6, first_seed=30)
FLAT = np.ones((128, 128), np.float32)
both_methods = pytest.mark.parametrize("name", ["learned", "lee"])


def despeckled(dates, name="learned", together="dates", **options):
    options = TOLD | {"keep_targets": True} | options
    return autotune.despeckle(cube_of(VV=dates), name, together=together, **options).VV.values


@pytest.mark.slow
@pytest.mark.parametrize(("name", "share"), [("learned", 0.85), ("lee", 0.7), ("boxcar", 0.4)])
def test_other_dates_lower_the_error_and_each_date_keeps_its_mean(name, share):
    together, alone = despeckled(DATES, name), despeckled(DATES[:1], name, None)[0]
    assert error_db(together[0], TRUTH) < share * error_db(alone, TRUTH)
    assert np.abs(decibels(together.mean(axis=(1, 2)) / DATES.mean(axis=(1, 2)))).max() < 0.1


def test_the_other_polarisation_lowers_the_error():
    cube = cube_of(VV=DATES[:1], VH=CROSSED[:1])
    alone, together = (
        autotune.despeckle(cube, "learned", together=kind, **TOLD).VV.values[0]
        for kind in (None, "polarisations")
    )
    assert error_db(together, TRUTH) < 0.97 * error_db(alone, TRUTH)


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize(("step_db", "side"), [(30, 4), (12, 3), (-10, 20)])
def test_what_passes_stays_on_its_own_date(name, step_db, side):
    rows, cols = np.indices(FLAT.shape) % 42 - 12
    place = (rows >= 0) & (rows < side) & (cols >= 0) & (cols < side)
    dates = np.array([autotune.simulate(FLAT, looks=4, seed=at)[0] for at in range(8)])
    dates[3][place] *= 10 ** (step_db / 10)
    shown = decibels(despeckled(dates, name))[:, place].mean(axis=1)
    assert np.abs(np.delete(shown, 3)).max() < 1
    kept_alone = decibels(despeckled(dates[3:4], name, None))[0, place].mean()
    assert abs(shown[3] - step_db) < abs(kept_alone - step_db) + 1


@both_methods
@pytest.mark.parametrize("together", ["dates", "polarisations"])
def test_a_boat_of_one_pixel_does_not_show_on_another_image(name, together):
    images = np.array([autotune.simulate(FLAT, looks=4, seed=at)[0] for at in range(3)])
    images[1, 8::16, 8::16] = 16
    cube = cube_of(VV=images) if together == "dates" else cube_of(VV=images[:1], VH=images[1:2])
    shown = autotune.despeckle(cube, name, together=together, **TOLD).VV.values[0]
    assert abs(decibels(shown[8::16, 8::16]).mean()) < 0.5


def test_a_date_with_far_fewer_looks_is_set_apart_and_spoils_no_other(tmp_path):
    truth = autotune.simulate("fields", size=160)[1]
    dates = [*dates_of(truth, 4, looks=10), *dates_of(truth, 1, looks=1, first_seed=6)]
    folder = write_dates(tmp_path / "in", dates)
    result = autotune.apply(folder, tmp_path / "out", filter="lee", together="dates")
    bands = [image.bands[0] for image in result.images]
    assert [band.together for band in bands] == ["dates"] * 4 + [None]
    assert [band.looks for band in bands] == pytest.approx([10] * 4 + [1], rel=0.2)
    assert "far more or fewer looks" in " ".join(result.warnings)


def test_images_that_are_said_not_to_be_dates_are_not_mixed_as_such():
    with pytest.raises(InputError, match="stack=False says"):
        despeckled(DATES, stack=False)


def test_the_guided_network_draws_next_to_nothing_on_pure_speckle():
    filtered = despeckled(dates_of(FLAT, 4, looks=1), looks=1)[0]
    assert false_detail_db([filtered], [FLAT > 0]) < 0.08


@pytest.mark.slow
@both_methods
def test_files_tiles_cubes_and_lazy_cubes_give_the_same_pixels(tmp_path, monkeypatch, name):
    truth = autotune.simulate("fields", size=420)[1][:, :90]
    co, crossed = dates_of(truth, 3), dates_of(truth / 4, 3, first_seed=9)
    co[1, 250:], crossed[1, 250:] = np.nan, np.nan
    cube, options = cube_of(VV=co, VH=crossed), TOLD | {"together": "all", "noise_floor": "none"}
    whole = autotune.despeckle(cube, name, **options)
    lazy = autotune.despeckle(cube.chunk(time=1, y=210), name, **options)
    xr.testing.assert_allclose(lazy.compute(), whole, rtol=3e-4)

    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (256, 256))
    monkeypatch.setattr("autotune.engine.first_pass._ROWS", 100)
    folder = write_dates(write_dates(tmp_path / "in", co), crossed, "VH")
    result, outputs = applied(folder, filter=name, **options)
    assert_allclose(outputs[1::2], whole.VV, rtol=3e-4)
    assert_allclose(outputs[::2], whole.VH, rtol=3e-4)
    assert {image.bands[0].together for image in result.images} == {"all"}
    assert len(list((tmp_path / "out").iterdir())) == 6


def test_a_lazy_cube_computes_nothing_until_it_is_asked():
    def refuse(*arguments, **options):
        raise AssertionError("the cube was computed")

    with dask.config.set(scheduler=refuse):
        lazy = autotune.despeckle(cube_of(VV=DATES).chunk(time=1), "lee", together="dates", **TOLD)
    assert lazy.VV.chunks[0] == (1,) * 6
    assert_allclose(lazy.VV[2], despeckled(DATES, "lee", keep_targets=False)[2], rtol=1e-4)


@pytest.mark.slow
def test_a_lazy_cube_of_several_seasons_in_any_order_gives_the_same_pixels():
    dates = dates_of(TRUTH[:64, :64], 15)
    dates[2] = np.nan
    cube, options = cube_of(VV=dates), TOLD | {"together": "dates"}
    shuffled = cube.isel(time=np.random.default_rng(0).permutation(15)).chunk(time=1)
    lazy = autotune.despeckle(shuffled, "lee", **options).sortby("time")
    xr.testing.assert_allclose(
        lazy.compute(), autotune.despeckle(cube, "lee", **options), rtol=3e-4
    )


@pytest.mark.slow
def test_a_cluster_gives_the_same_pixels(tmp_path, dask_cluster):  # noqa: F811
    from distributed import Client

    folder, expected = write_dates(tmp_path / "in", DATES[:3]), despeckled(DATES[:3], "lee")
    options = {"together": "dates", "filter": "lee"}
    address = dask_cluster.scheduler_address
    outputs = applied(folder, scheduler=address, params={"keep_targets": True}, **options)[1]
    with Client(address):
        cube = cube_of(VV=DATES[:3]).chunk(time=1)
        lazy = autotune.despeckle(cube, keep_targets=True, **options, **TOLD).VV.values
    assert_allclose(outputs, expected, rtol=1e-4)
    assert_allclose(lazy, expected, rtol=1e-4)


@pytest.mark.parametrize("axis", [0, -1])
def test_an_array_of_dates_gives_one_like_it(axis):
    array = np.moveaxis(DATES[:3], 0, axis)
    filtered = autotune.despeckle(array, "lee", together="dates", keep_targets=True, **TOLD)
    assert_allclose(np.moveaxis(filtered, axis, 0), despeckled(DATES[:3], "lee"), rtol=1e-5)


@pytest.mark.slow
@both_methods
def test_footprints_may_differ_and_their_edges_do_not_show(tmp_path, name):
    flat = np.ones((200, 240), np.float32)
    windy = np.linspace(0.6, 1.7, 240, dtype=np.float32)
    dates = [*dates_of(flat, 2), *dates_of(flat * windy, 4, first_seed=2)]
    cropped, corners = [*dates[:2], *(d[:, 120:] for d in dates[2:])], [(0, 0)] * 2 + [(0, 120)] * 4
    folder = write_dates(tmp_path / "in", cropped, corners=corners)
    first = applied(folder, filter=name, together="dates")[1][0]
    profile = decibels(first).mean(axis=0)
    assert abs(profile[121:124].mean() - profile[116:119].mean()) < 0.15
    left, right = (fine_detail_db(first)[:, col : col + 6].std() for col in (113, 121))
    assert abs(left - right) < 0.3 * left + 0.01


def test_an_empty_date_and_one_that_no_other_covers_are_no_trouble():
    dates = DATES[:4].copy()
    dates[1], dates[2:, :, 80:] = np.nan, np.nan
    together, alone = despeckled(dates), despeckled(dates[:1], together=None)[0]
    assert np.array_equal(np.isnan(together), np.isnan(dates))
    beyond = np.s_[:, 90:]
    assert error_db(together[0][beyond], TRUTH[beyond]) < 1.15 * error_db(
        alone[beyond], TRUTH[beyond]
    )


@pytest.mark.parametrize("shift", [1, 2])
def test_a_shifted_date_is_filtered_alone_with_a_warning(tmp_path, shift):
    folder = write_dates(tmp_path / "in", [*DATES[:3], np.roll(DATES[3], shift, axis=1)])
    result, outputs = applied(folder, filter="lee", together="dates", params={"keep_targets": True})
    assert [image.bands[0].together for image in result.images] == ["dates"] * 3 + [None]
    assert f"by 0 rows and {shift} columns" in " ".join(result.warnings)
    assert_allclose(outputs[:3], despeckled(DATES[:3], "lee"), rtol=1e-4)


@pytest.mark.parametrize(
    ("crossed", "why"),
    [
        (np.roll(CROSSED[:1], 2, axis=1), "is shifted from it by 2 rows"),
        (DATES[:1] / 4, "has the same speckle"),
        (np.full_like(DATES[:1], np.nan), "is empty"),
    ],
)
def test_a_polarisation_that_cannot_guide_is_named_and_not_used(caplog, crossed, why):
    cube = cube_of(VV=DATES[:1], VH=crossed)
    with caplog.at_level(logging.WARNING):
        filtered = autotune.despeckle(cube, "lee", together="polarisations", **TOLD)
    assert why in caplog.text
    assert_allclose(filtered.VV[0], autotune.despeckle(DATES[0], "lee", **TOLD))


def test_one_band_is_guided_by_a_polarisation_that_is_not_written(tmp_path):
    folder = write_dates(write_dates(tmp_path / "in", DATES[:1]), CROSSED[:1], "VH")
    both = applied(folder, filter="lee", together="polarisations")[1]
    result, [one] = applied(folder, filter="lee", together="polarisations", band="vv")
    assert result.images[0].bands[0].together == "polarisations"
    assert_allclose(one, both[1])


def test_undated_pairs_are_matched_by_their_names(tmp_path):
    (tmp_path / "in").mkdir()
    for place, ground in (("east", np.s_[:]), ("west", np.s_[::-1])):
        np.save(tmp_path / "in" / f"{place}_VV.npy", DATES[0][ground])
        np.save(tmp_path / "in" / f"{place}_VH.npy", CROSSED[0][ground])
    result = autotune.apply(
        tmp_path / "in", tmp_path / "out", filter="lee", together="polarisations", **TOLD
    )
    assert [image.bands[0].together for image in result.images] == ["polarisations"] * 4


def test_the_tags_say_so_and_their_recipe_does_it_again(tmp_path):
    folder = write_dates(tmp_path / "in", DATES[:3])
    result, outputs = applied(folder, filter="lee", together="all")
    assert "has no other polarisation" in " ".join(result.warnings)
    with rasterio.open(result.images[0].output) as file:
        assert file.tags(1)["AUTOTUNE_TOGETHER"] == "dates"
        (recipe := tmp_path / "recipe.json").write_text(file.tags()["AUTOTUNE_RECIPE"])
    assert json.loads(recipe.read_text())["version"] == 2
    assert_allclose(applied(folder, recipe=recipe)[1], outputs)

    alone = autotune.despeckle(DATES[0], "lee", **TOLD)
    assert_allclose(applied(folder, recipe=recipe, together="none")[1][0], alone)
    lone, [pixels] = applied(write_dates(tmp_path / "lone", DATES[:1]), recipe=recipe)
    assert_allclose(pixels, alone)
    assert "so it is filtered alone" in " ".join(lone.warnings)
    with pytest.raises(InputError, match="filters images together"):
        autotune.export(recipe, to="otb")
    with pytest.raises(InputError, match="together='none'"):
        applied(folder, recipe=recipe, temporal=True)


def test_scenes_of_several_places_are_each_mixed_with_their_own_dates(tmp_path):
    corners = [(0, 0), (0, 0), (5000, 0), (5000, 0), (0.5, 9000)]
    folder = write_dates(tmp_path / "in", DATES[:5], corners=corners)
    result = applied(folder, filter="lee", together="dates")[0]
    assert [image.bands[0].together for image in result.images] == ["dates"] * 4 + [None]


@pytest.mark.parametrize(
    ("together", "words"),
    [
        ("dates", "needs another date"),
        ("polarizations", "needs the other polarisation"),
        ("time", "must be dates, polarisations, all or none"),
        (True, "must be dates, polarisations, all or none"),
    ],
)
def test_what_cannot_be_done_is_refused_before_anything_is_written(tmp_path, together, words):
    with pytest.raises(InputError, match=words):
        applied(write_dates(tmp_path / "in", DATES[:1]), filter="lee", together=together)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_command_says_what_was_mixed(tmp_path, cli):
    write_dates(tmp_path / "in", DATES[:2])
    assert "together: dates" in cli("apply", "in", "out", "--filter=lee", "--together=dates").stdout
