"""Names of files and variables that are easily misread."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.control import GroundControlPoint

import autotune
from tests.inputs.forms import Scene, netcdf
from tests.inputs.test_dates import TOLD, folder_of, ground, speckled
from tests.io.files import GRID, speckle, write

SCENE = Scene.draw(count=3)


@pytest.mark.parametrize(
    ("pattern", "bands", "named"),
    [
        ("2021010{}_IW_VV+VH_{}_(Raw).tif", ("VV", "VH"), True),
        ("S1_VV_VH_2021010{}_{}.tif", ("VV", "VH"), True),
        ("2021010{}_{}.tif", ("co", "cross"), False),
    ],
)
def test_the_two_bands_of_a_date_are_never_its_dates(tmp_path, pattern, bands, named):
    images = iter(speckled([ground(), ground() / 5] * 3))
    for day in (1, 2, 3):
        for band in bands:
            write(tmp_path / pattern.format(day, band), next(images))
    found = autotune.inspect(tmp_path, domain="intensity")
    stacks = [own.stacks[0] for own in found.bands.values()] if named else found.stacks
    assert [[Path(name).name for name in stack] for stack in stacks] == [
        [pattern.format(day, band) for day in (1, 2, 3)] for band in bands
    ]


def test_layers_that_share_a_polarisation_are_judged_by_their_values():
    cube = SCENE.dataset()
    cube["noise_vv"] = cube.mask * 0 + np.linspace(-27, -24, cube.sizes["x"])
    cube["vv_count"] = cube.mask.astype(int)
    cube["VV_again"] = cube.VV + 1
    filtered = autotune.despeckle(cube, "boxcar")
    xarray.testing.assert_identical(
        filtered[["noise_vv", "vv_count"]], cube[["noise_vv", "vv_count"]]
    )
    assert_allclose(filtered.VV_again, filtered.VV + 1, atol=1e-4)
    assert autotune.inspect(cube, band="VV").looks_from == "dates"


def test_outputs_are_not_dates_of_their_inputs(tmp_path):
    source = folder_of(tmp_path / "in", speckled([ground()] * 3))
    before = autotune.inspect(source, domain="intensity")
    autotune.apply(source, source / "out", **TOLD)
    after = autotune.inspect(source, domain="intensity")
    assert (after.looks, after.stacks) == (before.looks, before.stacks)
    assert "filtered already, and are not used" in after.warnings[0]
    listed = autotune.inspect(sorted(source.rglob("*.tif")), domain="intensity")
    assert listed.looks == before.looks


def test_a_folder_for_each_date_gives_a_folder_for_each_date(tmp_path):
    for day, image in enumerate(speckled([ground()] * 2), 1):
        (tmp_path / f"in/2021010{day}").mkdir(parents=True)
        write(tmp_path / f"in/2021010{day}/VV.tif", image)
    result = autotune.apply(tmp_path / "in", tmp_path / "out", temporal=True, **TOLD)
    assert [image.output for image in result.images] == [
        str(tmp_path / f"out/2021010{day}/VV.tif") for day in (1, 2)
    ]


def test_dates_off_the_grid_or_of_the_other_pass_are_named(tmp_path):
    images = speckled([ground()] * 4)
    off = GRID["transform"] @ rasterio.Affine.translation(0.5, 0)
    write(tmp_path / "S1A__IW___A_20210101T170000_VV.tif", images[0])
    write(tmp_path / "S1A__IW___A_20210113T170000_VV.tif", images[1])
    write(tmp_path / "S1A__IW___A_20210125T170000_VV.tif", images[2], transform=off)
    write(tmp_path / "S1A__IW___D_20210107T050000_VV.tif", images[3])
    found = autotune.inspect(tmp_path, domain="intensity")
    assert [len(stack) for stack in found.stacks] == [2]
    assert ("part of a pixel" in found.warnings[0], "descending" in found.warnings[1]) == (
        True,
        True,
    )


def test_a_zipped_cube_is_written_as_a_cube(tmp_path):
    netcdf(SCENE, tmp_path)
    zipped = shutil.make_archive(tmp_path / "b", "zip", tmp_path, "a.nc")
    with xarray.open_dataset(
        autotune.apply(zipped, tmp_path / "c.nc", filter="boxcar").output
    ) as cube:
        assert_array_equal(cube.mask, SCENE.layers["mask"])


def test_a_coordinate_of_lists_is_written_as_text(tmp_path):
    lists = np.frompyfunc(lambda at: ["VV", "VH"], 1, 1)(np.arange(3))
    cube = SCENE.dataset().assign_coords(sent=("time", lists))
    with xarray.open_dataset(
        autotune.apply(cube, tmp_path / "a.nc", filter="boxcar").output
    ) as out:
        assert out.sent.to_numpy().tolist() == ["['VV', 'VH']"] * 3


@pytest.mark.parametrize("chunks", [None, 50])
def test_the_parts_of_a_dataset_give_their_intensity(rng, chunks):
    real, imaginary = rng.standard_normal((2, 2, 96, 96), np.float32)
    dims = ("time", "y", "x")
    cube = xarray.Dataset({"i_VV": (dims, real), "q_VV": (dims, imaginary)})
    filtered = autotune.despeckle(cube.chunk(chunks) if chunks else cube, "boxcar")
    assert list(filtered) == ["Intensity_VV"]
    expected = autotune.despeckle(real[1] ** 2 + imaginary[1] ** 2, "boxcar")
    assert_allclose(filtered.Intensity_VV[1], expected, rtol=1e-5)


def test_variables_may_be_numbered(tmp_path):
    bands = np.stack([speckle(), speckle(seed=1)])
    with rioxarray.open_rasterio(write(tmp_path / "a.tif", bands)) as array:
        filtered = autotune.despeckle(array.to_dataset("band"), "boxcar")
    assert_array_equal(filtered[2], autotune.despeckle(bands[1], "boxcar"))


def test_control_points_beyond_a_cropped_array_are_warned_of(tmp_path):
    points = [GroundControlPoint(r, c, 5 + c / 99, 50 - r / 99) for r in (0, 96) for c in (0, 128)]
    source = write(tmp_path / "a.tif", speckle(), gcps=points, crs="EPSG:4326")
    with rioxarray.open_rasterio(source) as array:
        for start in (0, 40):
            cut = array.isel(x=slice(start, None))
            warnings = autotune.apply(cut, tmp_path / f"{start}.tif", filter="boxcar").warnings
            assert any("control points beyond" in text for text in warnings) == bool(start)
