import json

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import autotune
from autotune import InputError
from autotune.scene.open import open_raster
from tests.cluster import dask_cluster  # noqa: F401
from tests.io.files import GRID, named, read, speckle, write

IMAGE = speckle()


@pytest.fixture
def scene(tmp_path):
    return write(tmp_path / "scene.tif", IMAGE)


def recipe_for(folder, **speckle_model):
    path = folder / "recipe.json"
    path.write_text(
        json.dumps({"filter": "Lee", "params": {"window": 5}, "speckle": speckle_model})
    )
    return path


def test_the_command_writes_a_tiled_geotiff_with_its_recipe(cli, scene, tmp_path):
    done = cli("apply", scene, "out.tif", "--filter", "boxcar", "--set", "window=5", "--json")
    assert "as intensity (guessed" in done.stderr
    assert json.loads(done.stdout)["images"][0]["output"] == "out.tif"
    with rasterio.open(tmp_path / "out.tif") as file:
        assert (file.profile["tiled"], file.profile["compress"]) == (True, "deflate")
        assert (file.crs, file.transform) == (GRID["crs"], GRID["transform"])
        assert file.tags()["AUTOTUNE_VERSION"] == autotune.__version__
        (tmp_path / "tag.json").write_text(file.tags()["AUTOTUNE_RECIPE"])
    autotune.apply(scene, tmp_path / "again.npy", recipe=tmp_path / "tag.json")
    np.testing.assert_array_equal(np.load(tmp_path / "again.npy"), read(tmp_path / "out.tif"))
    expected = ndimage.uniform_filter(IMAGE, 5)[2:-2, 2:-2]
    np.testing.assert_allclose(read(tmp_path / "out.tif")[2:-2, 2:-2], expected, rtol=1e-5)


def test_the_command_runs_a_plugin_with_typed_settings(cli, scene, tmp_path):
    (tmp_path / "mine.py").write_text("def gain(image, factor=1):\n    return image * factor\n")
    cli("apply", scene, "a.npy", "--plugin", "mine:gain", "--filter", "gain", "--set", "factor=3")
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), 3 * IMAGE, rtol=1e-6)


@pytest.mark.parametrize(
    ("tuned_on", "stated", "used", "warns"),
    [
        ({"looks": 1.1}, None, 1.1, False),
        ({"looks": 1.1}, 0.9, 0.9, False),
        ({"looks": 4}, None, 4, True),
        ({"looks": 1, "rows": [0.5], "cols": [0.5]}, None, 1, True),
    ],
)
def test_a_recipe_brings_its_looks_and_warns_of_other_speckle(scene, tuned_on, stated, used, warns):
    output = scene.with_name("out.tif")
    result = autotune.apply(
        scene, output, recipe=recipe_for(scene.parent, **tuned_on), looks=stated
    )
    assert any("unlike" in warning for warning in result.warnings) == warns
    expected = autotune.despeckle(IMAGE, "lee", looks=used, window=5)
    np.testing.assert_allclose(read(output), expected, rtol=1e-5)


def test_every_band_is_filtered_with_its_own_looks_and_an_angle_is_copied(tmp_path):
    stack = np.stack([IMAGE, np.full_like(IMAGE, 38), speckle(looks=4) / 100])
    source = write(tmp_path / "a.tif", stack, named("VV", "angle", "VH"))
    result = autotune.apply(source, tmp_path / "all.tif", filter="lee")
    assert [band.looks for band in result.images[0].bands] == pytest.approx([1, 4], rel=0.15)
    np.testing.assert_array_equal(read(tmp_path / "all.tif", 2), stack[1])
    autotune.apply(source, tmp_path / "one.tif", filter="lee", band="VH")
    np.testing.assert_array_equal(read(tmp_path / "one.tif"), read(tmp_path / "all.tif", 3))
    with rasterio.open(tmp_path / "all.tif") as every, rasterio.open(tmp_path / "one.tif") as one:
        assert (every.descriptions, one.descriptions) == (("VV", "angle", "VH"), ("VH",))


def test_several_images_go_to_a_folder_once_all_are_sound(scene, tmp_path):
    other, folder = write(tmp_path / "b.img", IMAGE, driver="ENVI"), tmp_path / "new"
    with pytest.raises(InputError, match=r"missing\.tif"):
        autotune.apply([scene, tmp_path / "missing.tif"], folder, filter="lee")
    with pytest.raises(InputError, match="would both be written"):
        autotune.apply([scene, scene], folder, filter="lee")
    assert not folder.exists()
    autotune.apply([scene, other], folder, filter="lee")
    np.testing.assert_array_equal(read(folder / "scene.tif"), read(folder / "b.tif"))


def test_envi_keeps_the_grid_and_npy_says_that_it_cannot(scene, tmp_path):
    assert autotune.apply(scene, tmp_path / "a.img", filter="lee").warnings == []
    with rasterio.open(tmp_path / "a.img") as file:
        assert (file.driver, file.crs, file.transform) == ("ENVI", GRID["crs"], GRID["transform"])
    assert "georeferencing" in autotune.apply(scene, tmp_path / "a.npy", filter="lee").warnings[0]


@pytest.mark.parametrize(
    ("image", "options", "fault"),
    [
        (IMAGE, {"filter": None}, "either recipe="),
        (IMAGE, {"recipe": "recipe.json"}, "not both"),
        (IMAGE, {"filter": "le"}, "Did you mean 'lee'"),
        (IMAGE, {"params": {"window": 4}}, "odd"),
        (IMAGE, {"workers": 0}, "workers"),
        (IMAGE, {"looks": 0}, "looks"),
        (IMAGE, {"output": "a.png"}, "cannot hold float32"),
        (IMAGE, {"output": "a"}, "no output format"),
        (np.ones((99, 99)), {"looks": 1}, "constant"),
        (np.full((99, 99), np.nan), {"looks": 1}, "no valid pixels"),
        (IMAGE[:9, :9], {"domain": "intensity"}, "too small.*give looks="),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, image, options, fault):
    options = {"filter": "lee", "output": "a.tif", **options}
    with pytest.raises(InputError, match=fault):
        autotune.apply(image, tmp_path / options.pop("output"), **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_cluster_writes_the_same_file_as_threads(dask_cluster, tmp_path):  # noqa: F811
    image, options = speckle((1100, 1100)), {"filter": "lee", "looks": 1}
    autotune.apply(image, tmp_path / "a.tif", workers=1, **options)
    autotune.apply(image, tmp_path / "b.tif", scheduler=dask_cluster.scheduler_address, **options)
    np.testing.assert_array_equal(read(tmp_path / "a.tif"), read(tmp_path / "b.tif"))


@pytest.mark.slow
def test_a_cluster_survives_the_death_of_a_worker(dask_cluster, tmp_path):  # noqa: F811
    marker = tmp_path / "died"

    def die_once(image):
        import os

        if not marker.exists():
            marker.touch()
            os._exit(1)
        return image

    image = speckle((64, 3000))
    address = dask_cluster.scheduler_address
    autotune.apply(image, tmp_path / "a.npy", filter=die_once, scheduler=address)
    assert marker.exists()
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), image)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("amp_saintgervais.npy", "capella_cfloat32_hh.tif", "envisat_slc/warped_envisat.slc.vrt"),
        *("iceye_8bit_rgba.png", "s1_amp_ramb_stack/ramb_1.npy", "s1_grd_db_pyrosar.tif"),
        *("s1_grd_db_ssl4eo_vv.tif", "s1_grd_uint16_gcp_overview.tif", "s1_opera_rtc_vh.tif"),
        *("s1_slc_cint16.tiff", "s1_slc_cint16_gcp_tiny.tif", "s1_snap_dimap_filtered.img"),
        "uavsar_winnipeg_rslc.h5",
    ],
)
def test_a_real_file_keeps_its_mask_and_its_mean(real_data, tmp_path, name):
    autotune.apply(real_data / name, tmp_path / "a.tif", filter="lee")
    with open_raster(real_data / name) as before, open_raster(tmp_path / "a.tif") as after:
        np.testing.assert_array_equal(np.isnan(after.read()), np.isnan(before.read()))
        assert np.nanmean(after.read()) == pytest.approx(np.nanmean(before.read()), rel=0.05)
