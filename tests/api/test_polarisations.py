"""VV and VH in one study, one report and one recipe."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_array_equal

import autotune
from autotune import InputError
from autotune.study.listing import studies
from tests.inputs import forms
from tests.io.files import named, read, write
from tests.studies import mlflow_runs

TRUTH = {
    "VV": autotune.simulate("city", size=160)[1],
    "VH": autotune.simulate("fields", size=160)[1],
}
NOISY = {
    name: autotune.simulate(truth, looks=2, seed=len(set(name)))[0] for name, truth in TRUTH.items()
}
STUDY = {"filters": ["lee", "boxcar"], "trials": 4, "crops": 3, "workers": 1, "domain": "intensity"}


def file_of(path, *names, images=NOISY):
    return write(path, np.stack([images[name] for name in names]), named(*names))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    place = tmp_path_factory.mktemp("both")
    return autotune.tune(file_of(place / "both.tif", "VH", "VV"), workspace=place, **STUDY)


def by_its_own_recipe(study, name):
    return autotune.despeckle(NOISY[name], recipe=study.bands[name].recipe)


@pytest.mark.slow
def test_each_polarisation_is_tuned_as_it_would_be_alone(study, tmp_path):
    assert list(study.bands) == ["VV", "VH"]
    for name, own in study.bands.items():
        image = file_of(tmp_path / "a.tif", "VH", "VV")
        alone = autotune.tune(image, band=name, name=name, workspace=tmp_path, **STUDY)
        assert (own.best, own.verdict, alone.bands) == (alone.best, alone.verdict, None)
        assert f"{name}: {own.verdict}" in study.verdict
        assert json.loads(Path(alone.recipe).read_text())["version"] == 1
    assert study.best == study.bands.VV.best != study.bands.VH.best


@pytest.mark.slow
def test_apply_and_despeckle_match_the_settings_by_name(study, tmp_path):
    assert json.loads(Path(study.recipe).read_text())["version"] == 2
    inputs = {
        "a.tif": (file_of(tmp_path / "a.tif", "VV", "VH"), ["VV", "VH"]),
        "b.tif": (write(tmp_path / "s1_vh.tif", NOISY["VH"]), ["VH"]),
    }
    for output, (source, names) in inputs.items():
        result = autotune.apply(source, tmp_path / f"out_{output}", recipe=study.recipe)
        assert [band.params for band in result.images[0].bands] == [
            study.bands[name].best.params for name in names
        ]
        for number, name in enumerate(names, 1):
            assert_array_equal(read(result.output, number), by_its_own_recipe(study, name))
    dataset = xarray.Dataset({name.lower(): (("y", "x"), NOISY[name]) for name in ("VH", "VV")})
    for filtered in (
        autotune.despeckle(d, recipe=study.recipe) for d in (dataset, dataset.chunk(90))
    ):
        np.testing.assert_allclose(filtered.vh, by_its_own_recipe(study, "VH"), rtol=1e-5)


@pytest.mark.slow
def test_a_band_that_the_recipe_does_not_name_is_warned_of(study, tmp_path):
    result = autotune.apply(NOISY["VV"], tmp_path / "a.tif", recipe=study.recipe)
    assert any("has settings for VV and VH" in warning for warning in result.warnings)
    assert_array_equal(read(result.output), by_its_own_recipe(study, "VV"))


@pytest.mark.slow
def test_the_tag_of_an_output_is_a_recipe_that_repeats_it(study, tmp_path):
    source = file_of(tmp_path / "a.tif", "VV", "VH")
    with rasterio.open(
        autotune.apply(source, tmp_path / "b.tif", recipe=study.recipe).output
    ) as file:
        (tmp_path / "r.json").write_text(file.tags()["AUTOTUNE_RECIPE"])
    again = autotune.apply(source, tmp_path / "c.tif", recipe=tmp_path / "r.json")
    assert_array_equal(read(again.output, 2), read(tmp_path / "b.tif", 2))


@pytest.mark.slow
def test_the_report_the_table_the_listing_and_mlflow_show_both(study):
    page = Path(study.report).read_text()
    assert [page.count(f'<section id="{name}">') for name in ("VV", "VH")] == [1, 1]
    with Path(study.report).with_name("comparison.csv").open(encoding="utf-8-sig") as file:
        assert [row["band"] for row in csv.DictReader(file)] == ["VV"] * 4 + ["VH"] * 4
    [listed] = studies(study.workspace).studies
    assert listed.bands == {name: own.best.filter for name, own in study.bands.items()}
    assert (listed.trials, listed.state) == ({"lee": 8, "boxcar": 8}, "finished")
    parents, trials = mlflow_runs(study.workspace, "both")
    assert {run.info.run_name for run in parents} == {"VV lee", "VV boxcar", "VH lee", "VH boxcar"}
    bands = {run.info.run_id: run.data.tags["band"] for run in parents}
    assert [bands[run.data.tags["mlflow.parentRunId"]] for run in trials] == [
        run.data.tags["band"] for run in trials
    ]
    assert (len(trials), sum("best" in run.data.tags for run in trials)) == (16, 4)


@pytest.mark.slow
def test_compare_gives_each_polarisation_its_own_settings(study, tmp_path):
    place = {"workspace": study.workspace}
    assert autotune.compare("both", **place).headline == study.headline
    assert autotune.compare("both", band="vh", **place).best == study.bands.VH.best
    truth = file_of(tmp_path / "truth.tif", "VH", "VV", images=TRUTH)
    found = autotune.compare(
        "both", file_of(tmp_path / "a.tif", "VV", "VH"), reference=truth, **place
    )
    for name, own in found.bands.items():
        assert own.best.params == study.bands[name].best.params
        assert own.filters[own.best.filter].error_db < 2.5
    with pytest.raises(InputError, match="truth of both VV and VH"):
        autotune.compare("both", tmp_path / "a.tif", reference=TRUTH["VV"], **place)


@pytest.mark.slow
def test_a_study_of_both_is_not_continued_with_one(study):
    image = Path(study.workspace) / "both.tif"
    with pytest.raises(InputError, match="other polarisations"):
        autotune.tune(image, band="vv", workspace=study.workspace, **STUDY)


@pytest.mark.slow
def test_a_time_limit_leaves_each_with_a_setting_and_a_rerun_catches_up(study, tmp_path):
    image = file_of(tmp_path / "both.tif", "VH", "VV")
    stopped = autotune.tune(image, timeout=0.01, workspace=tmp_path, **STUDY)
    assert (stopped.stopped, list(stopped.bands)) == ("timeout", ["VV", "VH"])
    assert autotune.tune(image, workspace=tmp_path, **STUDY).verdict == study.verdict


@pytest.mark.slow
def test_export_and_protocol_take_each_bands_setting(tmp_path):
    bands = {"vv": {"filter": "lee"}, "VH": {"filter": "boxcar"}}
    (recipe := tmp_path / "r.json").write_text(json.dumps({"filter": "median", "bands": bands}))
    assert autotune.export(recipe, to="snap", bands="Sigma0_VH").filter == "boxcar"
    assert autotune.export(recipe, to="otb", input="s1_vv.tif").filter == "lee"
    both = autotune.export(recipe, to="snap", bands=["Sigma0_VH", "Sigma0_VV"])
    assert (both.filter, "general one" in both.warnings[0]) == ("median", True)
    assessed = autotune.protocol(recipes=recipe, situations=0, replications=1, workspace=tmp_path)
    assert [entry.filter for entry in assessed.filters.values()] == ["lee", "boxcar"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["folder", "zip", "netCDF", "Zarr", "SNAP stack"])
def test_the_offered_apply_runs(cli, tmp_path, form):
    image = forms.FORMS[form](forms.Scene.draw(count=3), tmp_path)
    study = autotune.tune(image, "boxcar", trials=1, crops=1, workspace=tmp_path / "w")
    written = json.loads(cli(*shlex.split(study.apply_command)[1:], "--json").stdout)
    assert sum(len(image["bands"]) for image in written["images"]) == 4
