"""A cube's output keeps what it does not filter."""

from contextlib import closing

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from odc.geo.geobox import GeoBox
from odc.geo.xr import wrap_xr

from autotune import InputError
from autotune.io.bands import Header
from autotune.io.reading.sources import open_source
from autotune.io.writing.cubes import with_filtered
from autotune.io.writing.layout import Layout, OutputBand
from autotune.io.writing.write import writing
from autotune.scene.meaning.parts import with_parts_joined
from tests.io.files import GRID, speckle

pytestmark = pytest.mark.filterwarnings(
    "ignore::UserWarning", "ignore::PendingDeprecationWarning", "ignore:Failed to open Zarr"
)

IMAGE = speckle((24, 32))
DIMS = ("y", "x")
DAYS = np.array(["2021-01-01", "2021-01-13"], "M8[ns]")


@pytest.fixture(params=["nc", "zarr"])
def doubled(request, tmp_path):
    """Writes a cube with twice the modulus of each image, and gives it back."""

    def run(image):
        path, whole = tmp_path / f"out.{request.param}", (slice(0, 24), slice(0, 32))
        with closing(with_parts_joined(open_source(image), None)) as source:
            bands = source.image_bands()
            layers = [OutputBand(band.label, place=band.place) for band in bands]
            layout = Layout(IMAGE.shape, layers, Header(), {"made": "here"}, cube=source.cube)
            with writing(path, layout, overwrite=True) as sink:
                for at, band in enumerate(bands):
                    sink.put(at, whole, 2 * abs(band.read(*whole)))
        with xarray.open_datatree(path) as tree:
            return tree.load()

    return run


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_groups_are_kept_and_filtered(tmp_path, doubled, name):
    groups = {
        "/": xarray.Dataset(
            {"VV": (DIMS, IMAGE)}, {"y": 9.0 * np.arange(24), "x": np.arange(32.0)}
        ),
        "more/data": xarray.Dataset({"VH": (DIMS, IMAGE / 5)}),
        "orbit": xarray.Dataset({"position": ("t", [1.0, 2.0])}, {"t": DAYS}, {"kind": "precise"}),
        "overview": xarray.Dataset({"VV": (("row", "col"), IMAGE[::2, ::2])}),
    }
    tree = xarray.DataTree.from_dict(groups)
    (tree.to_netcdf if name == "a.nc" else tree.to_zarr)(tmp_path / name)
    after = doubled(tmp_path / name)
    assert_array_equal(after["VV"], 2 * IMAGE)
    assert_array_equal(after["more/data/VH"], 2 * (IMAGE / 5))
    for kept in ("orbit", "overview"):
        xarray.testing.assert_identical(after[kept].to_dataset(), tree[kept].to_dataset())


def test_a_dataset_in_memory_is_written_and_left_as_it_was(doubled):
    box = GeoBox(IMAGE.shape, GRID["transform"], GRID["crs"])
    vv = wrap_xr(np.stack([IMAGE, IMAGE]), box, time=DAYS, nodata=-9.0).chunk()
    odd = {"processing": {"version": 1}, "done": True, "none": None, "mixed": [1, "a"], "box": box}
    dataset = xarray.Dataset({"vv": vv.assign_attrs(odd), "angle": (DIMS, 30 + IMAGE)}, attrs=odd)
    dataset = dataset.assign_coords(extra=("time", np.array([None, {"a": 1}], object)))
    dataset["angle"].encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -1}
    before = dataset.copy(deep=True)
    after = doubled(dataset).to_dataset()
    xarray.testing.assert_identical(dataset, before)
    assert (after.odc.geobox, after.made, "nodata" in after.vv.attrs) == (box, "here", False)
    assert after.processing in ({"version": 1}, '{"version": 1}')
    assert_array_equal(after.time, DAYS)
    assert_array_equal(after.vv, 2 * vv)
    assert_allclose(after.angle, 30 + IMAGE, atol=0.006)


def test_an_unnamed_array_gets_a_name(doubled):
    assert_array_equal(
        doubled(xarray.DataArray(IMAGE.T, dims=("x", "y")))["backscatter"].T, 2 * IMAGE
    )


def test_an_intensity_replaces_both_of_its_parts(doubled):
    parts = {"i_VV": (DIMS, 3 * IMAGE, {"units": "real"}), "q_VV": (DIMS, -4 * IMAGE)}
    after = doubled(xarray.Dataset(parts).expand_dims(time=DAYS))
    assert (list(after), after["Intensity_VV"].attrs) == (["Intensity_VV"], {})
    assert_allclose(after["Intensity_VV"][1], 10 * IMAGE, rtol=1e-6)
    with pytest.raises(InputError, match="parts along one dimension"):
        doubled(xarray.Dataset(parts).to_dataarray())


def test_new_data_drops_what_described_the_old_numbers():
    attributes = {"units": "dB", "scale_factor": 0.01, "nodata": 0, "valid_range": [1, 9]}
    dataset = xarray.Dataset({"vv": (DIMS, IMAGE, attributes), "mask": (DIMS, IMAGE > 1)})
    result = with_filtered(dataset, [(open_source(dataset).bands[0].place, 2 * IMAGE)])
    expected = dataset.assign(vv=(DIMS, 2 * IMAGE, {"units": "dB"}))
    xarray.testing.assert_identical(result, expected)
    assert dataset.vv.attrs == attributes
