"""A study by M or alpha-beta minimises, and reports, what `score` gives for `apply`'s output."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio

import autotune
from autotune.indices.m import MIndex
from autotune.study import scored_inputs

pytestmark = pytest.mark.slow

POOR_DEFAULT = {"window": [5, 9], "baseline": {"window": 3}}


def study(images, folder, filter="lee", **options):
    options = {"objective": "m", "trials": 3, "crops": 2, "name": "s"} | options
    return autotune.tune(images, filter, workspace=folder, **options)


def scored(result, images, folder, band=None, **reading):
    """The index of each image, after `apply` with the study's recipe."""
    output = folder / ("out" if isinstance(images, list) else "out.tif")
    output = f"{output}/" if isinstance(images, list) else output
    domain = reading.get("domain")
    job = autotune.apply(images, output, recipe=result.recipe, domain=domain, overwrite=True)
    return [
        autotune.score(image["image"], image["output"], band=band, **reading)[result["index"].name]
        for image in job.images
    ]


def assert_is_the_score(result, value):
    index, winner = result["index"], result.filters[result.best.filter]
    assert index.tuned == pytest.approx(value, rel=1e-6)
    assert result.best.score == winner.tuned[index.name] == index.tuned
    assert winner.default_score == winner.default[index.name] == index.default
    assert index.interval[0] <= index.tuned <= index.interval[1]
    assert index.interval[0] < index.interval[1]
    assert winner["index"] == index


def saved(folder, pixels, name="scene.npy"):
    np.save(folder / name, pixels)
    return folder / name


@pytest.mark.parametrize(
    ("file", "filter", "options"),
    [
        ("s1_amp_ramb_stack/ramb_1.npy", "srad", {}),
        ("s1_grd_db_pyrosar.tif", "lee", {"objective": "alpha-beta"}),
        ("s1_opera_rtc_vh.tif", "lee", {"objective": "m-guarded"}),
        ("envisat_slc/warped_envisat.slc.vrt", "lee", {"whiten": True}),
        ("s1_grd_db_ssl4eo_vv.tif", "lee", {"looks": 4.4, "objective": "alpha-beta-guarded"}),
    ],
)
def test_real_files(real_data, tmp_path, file, filter, options):
    result = study(real_data / file, tmp_path, filter, **options)
    reading = {key: options[key] for key in options.keys() & {"looks", "whiten"}}
    assert_is_the_score(result, *scored(result, real_data / file, tmp_path, **reading))
    assert result["index"].measured_on == "the whole image"


def test_each_polarisation_with_a_noise_floor_and_gaps(real_data, tmp_path):
    chip = real_data / "s1_grd_flood" / "Nigeria_812045_S1Hand.tif"
    result = study(chip, tmp_path, together="polarisations")
    assert result.bands.VH.speckle.noise_floor_db is not None
    for name, band in result.bands.items():
        assert_is_the_score(band, *scored(result, chip, tmp_path, band=name))


@pytest.mark.parametrize("together", [None, "dates"])
def test_dates_give_the_mean_of_their_scores(real_data, tmp_path, together):
    dates = sorted(real_data.glob("opera_rtc_fields/*VV.tif"))[:4]
    result = study(dates, tmp_path, together=together)
    of_each = scored(result, dates, tmp_path)
    assert [image["tuned"] for image in result["index"].images] == pytest.approx(of_each)
    assert_is_the_score(result, np.mean(of_each))


def test_repeated_rows_and_columns(tmp_path):
    noisy, _ = autotune.simulate("fields", size=128, looks=4)
    image = saved(tmp_path, noisy.repeat(2, 0).repeat(2, 1))
    result = study(image, tmp_path)
    assert result.best.params.undo_repeats
    assert_is_the_score(result, *scored(result, image, tmp_path))


def test_sub_swaths(tmp_path):
    near, far = (autotune.simulate("fields", looks=looks)[0] for looks in (15, 9))
    image = saved(tmp_path, np.where(np.arange(512) < 171, near, far))
    result = study(image, tmp_path, domain="intensity")
    assert result.speckle.looks_spread
    assert_is_the_score(result, *scored(result, image, tmp_path, domain="intensity"))


def test_a_large_image_is_scored_on_pieces_that_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(scored_inputs, "MOST_PIXELS", 3 * 128**2)
    monkeypatch.setattr(scored_inputs, "_PIECE_SIDE", 128)
    noisy, _ = autotune.simulate("fields", looks=2)
    noisy[:, :200] = np.nan
    given = {"domain": "intensity", "looks": 2}
    result = study(noisy, tmp_path, **given)
    [image] = result["index"].images
    assert result["index"].measured_on == "3 large pieces of the image"
    filtered = autotune.despeckle(noisy, recipe=result.recipe)
    places = [np.s_[top : top + h, left : left + w] for top, left, h, w in image["pieces"]]
    assert all(np.isfinite(noisy[place]).all() for place in places)
    m = MIndex([noisy[place] for place in places], 2)([filtered[place] for place in places])
    assert_is_the_score(result, m.value)


def test_compare_gives_it_without_the_image_and_on_another(tmp_path):
    first, other = (
        saved(tmp_path, autotune.simulate("fields", size=160, seed=seed)[0], f"{seed}.npy")
        for seed in (0, 1)
    )
    result = study(first, tmp_path, space=POOR_DEFAULT)
    first.unlink()
    again = autotune.compare("s", workspace=tmp_path)
    assert again["index"] == result["index"]
    assert again.baseline.figures.m == result.baseline.figures.m
    on_other = autotune.compare("s", other, workspace=tmp_path)["index"]
    assert [on_other.tuned] == pytest.approx(scored(result, other, tmp_path))


def test_only_a_study_by_an_index_has_one_and_needs_the_new_folder(tmp_path):
    image = saved(tmp_path, autotune.simulate("fields", size=128)[0])
    for objective, version in (("risk", 2), ("m-calibrated", 2), ("m", 3)):
        result = study(image, tmp_path, objective=objective, name=objective, trials=1)
        assert (result["index"] is None) == (result.filters.lee["index"] is None) == (version == 2)
        assert json.loads((tmp_path / objective / "study.json").read_text())["version"] == version


def test_an_image_without_flat_ground_is_told_so(tmp_path):
    noisy, _ = autotune.simulate("flat", size=128, looks=8)
    rough = noisy * np.random.default_rng(0).gamma(2, size=noisy.shape).astype(np.float32)
    result = study(rough, tmp_path, looks=8, domain="intensity", trials=1)
    assert not result["index"].images[0]["is_published"]
    assert any("no flat ground" in text and "objective=" in text for text in result.warnings)
    assert "The published M is undefined" in result.verdict


def test_the_verdict_leads_with_the_index_and_then_the_error(tmp_path):
    noisy, _ = autotune.simulate("fields", size=192, looks=2)
    result = study(noisy, tmp_path, space=POOR_DEFAULT, domain="intensity")
    index = result["index"]
    assert not index.damages
    assert result.verdict.startswith(f"M falls from the default's {index.default:.3g}")
    assert f"to {index.tuned:#.3g} (90 % interval: " in result.verdict
    assert "Its estimated error is" in result.verdict
    assert (". Use tuned lee. " if result.baseline.beaten else ". Keep SNAP's ") in result.verdict
    assert "guard" not in result.verdict
    assert "undefined" not in result.verdict


def test_damage_is_said_first_and_the_guarded_study_offered(tmp_path):
    noisy, _ = autotune.simulate("fields", size=256, looks=4.4, correlation=0.7, seed=5)
    blurs = {"window": [31], "looks_scale": [0.05], "baseline": {"window": 3}}
    result = study(noisy, tmp_path, space=blurs, domain="intensity", crops=8)
    assert result["index"].damages
    assert result.verdict.startswith("The setting with the lowest M damages the image")
    assert "objective='m-guarded'" in result.verdict
    assert "Use " not in result.verdict
    assert ". Keep SNAP's default 7 x 7 Lee sigma: this setting does worse." in result.verdict
    assert "The recipe damages the image." in Path(result.report).read_text()
    assert "--objective=m-guarded" in result.guarded_command


def test_damage_is_seen_where_the_default_is_as_blurred(tmp_path):
    noisy, _ = autotune.simulate("fields", size=192, looks=4, seed=5)
    blurs = {"window": [11], "keep_targets": True, "baseline": {"window": 11, "keep_targets": True}}
    result = study(noisy, tmp_path, "boxcar", space=blurs, domain="intensity", baseline="none")
    assert result["index"].damages
    assert "far more error than an untuned Lee sigma filter" in result.verdict


def test_filled_ponds_are_damage_though_the_error_does_not_confirm_it(real_data, tmp_path):
    with rasterio.open(real_data / "s1_grd_flood/Mekong_333434_S1Hand.tif") as file:
        noisy = file.read(2)[100:300, 100:300]
    flat = {"window": [31], "damping": [10.0], "cmax_scale": [3.0], "decimate": [2]}
    space = flat | {"looks_scale": [0.95]}
    result = study(noisy, tmp_path, "enhanced-lee", space=space, domain="db", crops=None)
    assert result["index"].damages
    assert "damages the image: it erases features" in result.verdict
