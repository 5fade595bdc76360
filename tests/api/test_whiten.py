"""--whiten, through each command."""

import json
import weakref
from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune.scene.open import open_raster
from autotune.scene.preparation.whitening import whitened
from tests.io.files import read, speckle, write
from tests.speckle.slc import focused, lag_one

SLC = focused((160, 192), constant=0.54, ramp=0.04)
WHITE = whitened(open_raster(SLC)).read()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whitened")
    image = write(folder / "slc.tif", SLC)
    given = {"trials": 3, "workspace": folder, "workers": 1}
    return image, given, autotune.tune(image, "lee", whiten=True, **given)


def test_inspect_shows_what_is_left(cli, tmp_path):
    image = write(tmp_path / "slc.tif", SLC)
    assert min(autotune.inspect(image).correlation.values()) > 0.2
    found = json.loads(cli("inspect", image, "--whiten", "--json").stdout)
    assert max(found["correlation"].values()) < 0.05
    assert (found["whitened"], found["domain"]) == (True, "complex")
    assert found["looks"] == 1


@pytest.mark.slow
def test_apply_streams_what_one_read_gives(tmp_path):
    samples = focused((1100, 620), constant=0.6, ramp=0.04)
    samples[540:570], samples[:, :20] = 0, 0
    image = write(tmp_path / "slc.tif", samples)
    with open_raster(image) as raster:
        white = whitened(raster).read()
    assert_array_equal(np.isnan(white), samples == 0)
    assert np.abs(lag_one(white[580:, 20:])).max() < 0.02
    result = autotune.apply(image, tmp_path / "out.tif", filter="lee", looks=1, whiten=True)
    assert result.whitened
    assert_allclose(read(tmp_path / "out.tif"), autotune.despeckle(white, "lee", looks=1), 1e-5)


def test_whitened_blocks_are_freed_with_their_raster():
    raster = whitened(open_raster(SLC))
    raster.read()
    values = weakref.ref(raster.values)
    del raster
    assert values() is None


def test_despeckle_whitens_arrays_and_lazy_ones():
    assert_array_equal(autotune.despeckle(SLC, "none", whiten=True), WHITE)
    labelled = xarray.DataArray(SLC, dims=("y", "x"))
    assert_array_equal(autotune.despeckle(labelled, "none", whiten=True), WHITE)
    assert_array_equal(autotune.despeckle(labelled.chunk(64), "none", whiten=True), WHITE)


def test_the_dates_of_a_stack_are_measured_whitened(tmp_path):
    ground = np.kron(np.random.default_rng(5).uniform(0.5, 1.5, (4, 4)), np.ones((32, 32)))
    dates = [
        write(tmp_path / f"{seed}.tif", focused(ground.shape, constant=0.54, seed=seed) * ground)
        for seed in range(3)
    ]
    found = autotune.inspect(dates, whiten=True)
    assert max(found.correlation.values()) < 0.05
    recipe = tmp_path / "recipe.json"
    recipe.write_text('{"filter": "lee", "whiten": true, "speckle": {"looks": 1}}')
    assert not autotune.apply(dates, tmp_path / "out", recipe=recipe).warnings


@pytest.mark.slow
def test_a_recipe_remembers(study, tmp_path):
    image, _, result = study
    recipe = json.loads(Path(result.recipe).read_text())
    assert recipe["whiten"] is True
    assert result.speckle.whitened
    assert "whitened first" in Path(result.report).read_text()
    assert not autotune.apply(image, tmp_path / "out.tif", recipe=result.recipe).warnings
    told = {"looks": recipe["speckle"]["looks"], **recipe["params"]}
    assert_allclose(read(tmp_path / "out.tif"), autotune.despeckle(WHITE, "lee", **told), 1e-5)


@pytest.mark.slow
def test_a_recipe_can_be_overruled_with_a_warning(study, tmp_path):
    image, _, result = study
    done = autotune.apply(image, tmp_path / "out.tif", recipe=result.recipe, whiten=False)
    assert not done.whitened
    assert "tuned with whitening" in done.warnings[0]


@pytest.mark.slow
def test_compare_whitens_other_images_and_a_rerun_must_too(study):
    image, given, result = study
    other = focused((128, 128), constant=0.54, seed=3)
    compared = autotune.compare(result.name, other, workspace=given["workspace"], workers=1)
    assert max(compared.speckle.correlation.values()) < 0.05
    with pytest.raises(autotune.InputError, match="whiten was True"):
        autotune.tune(image, "lee", **given)


@pytest.mark.slow
def test_score_takes_the_whitened_ratio_and_warns_of_a_mismatch(study, tmp_path):
    image, filtered = study[0], tmp_path / "out.tif"
    autotune.apply(image, filtered, filter="lee", whiten=True)
    scored = autotune.score(image, filtered, whiten=True)
    assert scored.ratio_variance == pytest.approx(np.var(WHITE / read(filtered)), rel=1e-3)
    assert not any("whiten" in warning for warning in scored.warnings)
    assert any(
        "Give whiten=True" in warning for warning in autotune.score(image, filtered).warnings
    )


@pytest.mark.slow
def test_no_other_tool_is_given_a_whitened_recipe(study):
    image, given, result = study
    with pytest.raises(autotune.InputError, match="whitens the image first"):
        autotune.export(result.recipe, to="snap")
    with pytest.raises(autotune.InputError, match="whiten= or for_tool="):
        autotune.tune(image, whiten=True, for_tool="otb", **given)


@pytest.mark.parametrize(
    ("image", "fault"),
    [
        (speckle(), "only a complex image"),
        (SLC.repeat(2, axis=0), "nearest neighbour"),
        (SLC[:20, :30], "needs 1,024"),
    ],
    ids=["real", "repeated", "small"],
)
@pytest.mark.parametrize("job", ["inspect", "tune", "apply", "score", "despeckle"])
def test_what_cannot_be_whitened_is_refused(tmp_path, job, image, fault):
    arguments = {
        "tune": {"workspace": tmp_path},
        "apply": {"output": tmp_path / "out.tif", "filter": "lee"},
        "score": {"filtered": np.abs(image)},
        "despeckle": {"filter": "lee"},
    }
    with pytest.raises(autotune.InputError, match=fault):
        getattr(autotune, job)(image, whiten=True, **arguments.get(job, {}))
    assert not (tmp_path / "out.tif").exists()


@pytest.mark.parametrize("name", ["s1_slc_cint16.tiff", "envisat_slc/warped_envisat.slc.vrt"])
def test_real_files_keep_their_power_and_lose_correlation(real_data, name):
    before, after = (autotune.inspect(real_data / name, whiten=w) for w in (False, True))
    assert max(after.correlation.values()) < 0.65 * max(before.correlation.values())
    with open_raster(real_data / name) as raster:
        ratio = np.nanmean(whitened(raster).read()) / np.nanmean(raster.read())
    assert abs(10 * np.log10(ratio)) < 0.1
