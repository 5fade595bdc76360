"""Axes, labels, no data and georeferencing of xarray's objects, and of the files that hold them."""

import shutil
import subprocess
import sys
from contextlib import closing

import dask
import h5py
import numpy as np
import pytest
import rasterio.shutil
import rioxarray
import xarray
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from odc.geo.geobox import GeoBox
from odc.geo.xr import wrap_xr
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.warp import transform

from autotune import InputError
from autotune.io.reading.sources import open_source
from autotune.io.values import Values
from tests.io.files import GRID, named, speckle, write

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::PendingDeprecationWarning")

IMAGE = 0.05 * speckle((24, 32), looks=4)
BOTH = np.stack([IMAGE, IMAGE[::-1] / 5])
DAYS = np.array(["2021-01-01", "2021-01-13T05:30:10"], "M8[ns]")
LINES = DAYS[1] + np.arange(24) * np.timedelta64(2, "ms")
YS, XS = 3_999_995 - 10.0 * np.arange(24), 500_005 + 10.0 * np.arange(32)
TURNED = Affine(10, 2, 500_000, 3, -10, 4_000_000)


def pixels(band):
    return Values(band, band.nodata, False).read(*(slice(0, side) for side in band.shape))


def listed(image):
    """Each band with its pixels."""
    with closing(open_source(image)) as source:
        return [(band, pixels(band)) for band in source.bands]


@pytest.fixture(params=["memory", "lazy", "nc", "zarr", "decoded"])
def held(request, tmp_path):
    """Gives a Dataset in one of the forms that must be read alike."""

    def hold(dataset):
        if request.param in ("memory", "lazy"):
            return dataset if request.param == "memory" else dataset.chunk()
        if request.param == "zarr":
            dataset.to_zarr(tmp_path / "a.zarr", mode="w")
            return tmp_path / "a.zarr"
        dataset.to_netcdf(path := tmp_path / f"{len(list(tmp_path.iterdir()))}.nc")
        return path if request.param == "nc" else xarray.load_dataset(path)

    return hold


@pytest.mark.parametrize(
    ("dims", "coords", "order"),
    [
        ("polarization azimuth_time ground_range", {"azimuth_time": LINES}, (0, 1, 2)),
        ("pol azimuth_time slant_range_time", {"azimuth_time": LINES}, (2, 0, 1)),
        ("k slow fast", {"slow": LINES}, (0, 1, 2)),
        ("k a b", {"k": ["VV", "VH"]}, (1, 2, 0)),
        ("k a b", {}, (1, 2, 0)),
        ("k a b", {"a": ("a", YS, {"axis": "Y"})}, (2, 1, 0)),
        ("k a b", {"b": ("b", XS, {"standard_name": "projection_x_coordinate"})}, (2, 0, 1)),
        ("k a b", {"a": ("a", YS / 1e5, {"units": "degrees_north"})}, (0, 2, 1)),
        ("pass a b", {"pass": DAYS}, (1, 0, 2)),
    ],
)
def test_rows_and_columns_are_found_by_what_they_say(held, dims, coords, order):
    dims = dims.split()
    dataset = xarray.Dataset({"v": (dims, BOTH)}, coords).transpose(*(dims[at] for at in order))
    assert_array_equal([values for _, values in listed(held(dataset))], BOTH)


def test_text_labels_are_never_an_image_axis():
    with pytest.raises(InputError, match=r"DataArray .* holds no image"):
        open_source(xarray.DataArray(IMAGE[:2], {"y": ["VV", "VH"]}, ("y", "x")))


def test_coordinates_tell_the_acquisition(held):
    coords = {"time": DAYS, "band": ["vv", "vh"], "sat:relative_orbit": ("time", [137, 8])}
    coords["sat:orbit_state"] = "ascending"
    dataset = xarray.Dataset({"s": (("time", "band", "y", "x"), [BOTH, BOTH])}, coords)

    def told(dataset):
        return [
            (b.label, b.series, b.polarisation, b.date, b.orbit) for b, _ in listed(held(dataset))
        ]

    last = ("VH", "2021-01-13T05:30:10", "ascending, track 8")
    assert told(dataset)[::3] == [
        ("s_vv[1]", "s_vv", "VV", "2021-01-01", "ascending, track 137"),
        ("s_vh[2]", "s_vh", *last),
    ]
    assert told(dataset.isel(time=[1]).transpose(..., "time"))[1] == ("s_vh", "", *last)
    assert told(dataset.isel(time=1, band=1)) == [("s", "", *last)]


def test_classic_netcdf_and_a_zipped_cube_keep_their_labels(tmp_path):
    dataset = xarray.Dataset(
        {"s": (("y", "x", "pol"), BOTH.transpose(1, 2, 0))}, {"pol": ["VV", "VH"]}
    )
    (folder := tmp_path / "in").mkdir()
    dataset.to_netcdf(folder / "3.nc", engine="scipy")
    dataset.to_netcdf(folder / "4.nc")
    archive = shutil.make_archive(folder, "zip", folder)
    for path in (folder / "3.nc", f"{archive}/3.nc", f"{archive}/4.nc"):
        band, values = listed(path)[1]
        assert band.label == "s_VH"
        assert_array_equal(values, BOTH[1])


def test_listing_computes_nothing_and_reads_take_the_scheduler():
    def refuse(*arguments, **options):
        raise AssertionError("it was computed")

    days = DAYS[0] + np.arange(700) * np.timedelta64(6, "D")
    array = (
        xarray.DataArray(IMAGE, dims=("y", "x")).chunk().expand_dims(time=days, band=["vv", "vh"])
    )
    with dask.config.set(scheduler=refuse):
        bands = open_source(array).bands
        assert len(bands) == 1400
        with pytest.raises(AssertionError, match="computed"):
            pixels(bands[-1])
    assert_array_equal(pixels(bands[0]), IMAGE)


def test_a_geotiff_does_not_load_xarray(tmp_path):
    script = "import sys; from autotune.io.reading.sources import open_source as o; "
    script += "o(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, write(tmp_path / "a.tif", IMAGE)]
    )
    assert not {b"xarray", b"pyproj"} & set(loaded.split())


@pytest.mark.parametrize("scale", [np.float32(1e-4), np.float64(-1e-4)])
@pytest.mark.parametrize(
    "marks",
    [
        {"valid_range": np.int16([-20, 3000])},
        {"valid_min": np.int16(-20), "valid_max": np.int16(3000)},
        {"nodata": -21, "_FillValue": np.int16(3001)},
    ],
)
def test_no_data_is_marked_in_packed_numbers(held, scale, marks):
    packed = np.round(IMAGE * 1e4).astype("i2")
    packed[0, :4] = -21, 3001, -20, 3000
    attributes = {"scale_factor": scale, "add_offset": type(scale)(0.5), **marks}
    [(_, values)] = listed(held(xarray.Dataset({"VV": (("y", "x"), packed, attributes)})))
    expected = packed * float(scale) + 0.5
    expected[0, :2] = np.nan
    assert_allclose(values, expected, rtol=1e-6)


def test_a_packed_range_does_not_outlive_arithmetic():
    attributes = {"valid_range": np.uint16([1, 65535]), "scale_factor": 1e-4}
    packed = xarray.Dataset({"VV": (("y", "x"), np.ceil(IMAGE * 1e4).astype("u2"), attributes)})
    with xarray.set_options(keep_attrs=True):
        in_db = 10 * np.log10(xarray.decode_cf(packed).VV)
    assert_allclose(listed(in_db)[0][1], in_db, rtol=1e-6)


def test_an_unwritten_chunk_of_zarr_3_is_no_data(tmp_path):
    array = zarr.open_group(path := tmp_path / "a.zarr", mode="w").create_array(
        "VV", shape=(24, 32), chunks=(8, 32), dtype="u2", fill_value=999, dimension_names=("y", "x")
    )
    array[8:] = 5
    for image in (path, xarray.open_zarr(path, consolidated=False)):
        assert_array_equal(np.isnan(listed(image)[0][1]).all(axis=1), np.arange(24) < 8)


@pytest.mark.parametrize("grid", [GRID["transform"], TURNED], ids=["upright", "turned"])
@pytest.mark.parametrize("library", ["rioxarray", "odc-geo"])
def test_a_slice_keeps_its_place(held, tmp_path, library, grid):
    if library == "odc-geo":
        array = wrap_xr(IMAGE, GeoBox(IMAGE.shape, grid, GRID["crs"]))
    else:
        array = rioxarray.open_rasterio(write(tmp_path / "a.tif", IMAGE, transform=grid)).load()
    cut = array.isel(y=slice(4, None), x=slice(6, None)).to_dataset(name="vv")
    [(band, values)] = [each for each in listed(held(cut)) if not each[0].is_not]
    assert band.header.crs == GRID["crs"]
    assert band.header.transform.almost_equals(grid @ Affine.translation(6, 4))
    assert_array_equal(values, IMAGE[4:, 6:])


def test_rioxarray_gives_band_names_and_control_points(tmp_path):
    points = [
        GroundControlPoint(r, c, 5 + c / 99, 50 - r / 99, 0) for r in (0, 24) for c in (0, 32)
    ]
    path = write(tmp_path / "a.tif", BOTH, named("VV", "VH"), gcps=points, crs="EPSG:4326")
    array = rioxarray.open_rasterio(path)
    for image, expected in (
        (array, ["VV", "VH"]),
        (array.sel(band=[2, 1]), ["VH", "VV"]),
        (array.sel(band=2), ["VH"]),
        (xarray.open_dataset(path, engine="rasterio"), ["VV", "VH"]),
        (rioxarray.open_rasterio(path, band_as_variable=True), ["VV", "VH"]),
    ):
        source = open_source(image)
        assert [band.polarisation for band in source.bands] == expected
        assert_array_equal(pixels(source.choose("vh")), BOTH[1])
        found, crs = source.bands[0].header.gcps
        assert (crs, found[3].row, found[3].col, found[3].x) == ("EPSG:4326", 24, 32, points[3].x)


@pytest.mark.parametrize("shift", [0, 5], ids=["centres", "corners"])
def test_stackstac_gives_its_grid_in_attributes(shift):
    attributes = {"crs": "epsg:32631", "transform": GRID["transform"]}
    coords = {"time": DAYS, "band": ["vv", "mask"], "y": YS + shift, "x": XS - shift}
    array = xarray.DataArray([BOTH, BOTH], coords, name="stackstac-" + 32 * "a", attrs=attributes)
    source = open_source(array[..., 2:])
    assert [band.label for band in source.image_bands()] == ["vv[1]", "vv[2]"]
    header = source.bands[0].header
    assert (header.crs, header.transform) == (
        GRID["crs"],
        GRID["transform"] @ Affine.translation(2, 0),
    )
    assert open_source(array[..., 2:].sortby("y")).bands[0].header == header


@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("km", 1000)])
def test_cf_parameters_and_rows_from_the_south(held, units, metres):
    utm = {"grid_mapping_name": "transverse_mercator", "longitude_of_central_meridian": 3.0}
    utm |= {"scale_factor_at_central_meridian": 0.9996, "false_easting": 500_000 / metres}
    coords = {
        "y": ("y", YS[::-1] / metres, {"units": units}),
        "x": ("x", XS / metres, {"units": units}),
    }
    variables = {"VV": (("y", "x"), IMAGE[::-1], {"grid_mapping": "utm: x y"}), "utm": ((), 0, utm)}
    [(band, values)] = listed(held(xarray.Dataset(variables, coords)))
    x, y = band.header.transform @ (0, 0)
    assert_allclose(transform(band.header.crs, GRID["crs"], [x], [y]), [[5e5], [4e6]], atol=0.01)
    assert_array_equal(values, IMAGE)


@pytest.mark.slow
@pytest.mark.parametrize(
    "coords",
    [
        {"latitude": (("y", "x"), IMAGE), "longitude": (("y", "x"), IMAGE)},
        {"y": np.arange(24.0) ** 2, "x": XS},
        {"y": np.arange(24), "x": np.arange(32), "epsg": 32631},
        {"y": YS, "x": XS, "spatial_ref": ((), 0, {"crs_wkt": "unreadable"})},
    ],
)
def test_a_place_that_cannot_be_carried_is_marked(held, coords):
    image = held(xarray.Dataset({"VV": (("y", "x"), IMAGE)}, coords))
    assert all(band.header.has_unread_place for band, _ in listed(image) if band.label == "VV")


def test_other_containers_keep_their_place(tmp_path):
    rasterio.shutil.copy(write(tmp_path / "VV.tif", IMAGE), tmp_path / "VV.zarr", driver="Zarr")
    top = xarray.Dataset(coords={"y": YS, "x": XS}).rio.write_crs(GRID["crs"])
    tree = xarray.DataTree.from_dict({"/": top, "a/b": xarray.Dataset({"VV": (("y", "x"), IMAGE)})})
    tree.to_netcdf(tmp_path / "groups.nc")
    with h5py.File(tmp_path / "cslc.h5", "w") as file:
        data = file.create_group("data")
        data.update(VV=IMAGE, projection=32631, x_coordinates=XS, y_coordinates=YS)
        data["VV"].attrs["grid_mapping"] = np.bytes_("projection")
    for image in (tree, *(tmp_path / name for name in ("VV.zarr", "groups.nc", "cslc.h5"))):
        [(band, values)] = listed(image)
        assert (band.header.crs, band.header.transform) == (GRID["crs"], GRID["transform"])
        assert_array_equal(values, IMAGE)


@pytest.mark.parametrize("options", [{"mode": "r"}, {"mode": "a"}, {"locking": False}])
def test_an_hdf5_file_may_be_open_already(tmp_path, options):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["VV"] = IMAGE
    with h5py.File(tmp_path / "a.h5", **options) as file:
        assert_array_equal(listed(tmp_path / "a.h5")[0][1], file["VV"])


@pytest.mark.parametrize("suffix", ["nc", "h5"])
def test_a_file_is_unpacked_in_double_precision(tmp_path, suffix):
    packed, scale = np.uint16(IMAGE * 1e5) + np.uint16(30_000), np.float32(0.0013)
    attributes = {"scale_factor": scale, "add_offset": np.float32(-7.5), "_Unsigned": "true"}
    dataset = xarray.Dataset({"VV": (("y", "x"), packed.view("i2"), attributes)})
    dataset.to_netcdf(tmp_path / f"a.{suffix}", engine="h5netcdf")
    assert_array_equal(
        listed(tmp_path / f"a.{suffix}")[0][1], np.float32(packed * float(scale) - 7.5)
    )


def test_the_variables_of_a_zarr_store_keep_their_numbers(tmp_path):
    dataset = xarray.Dataset(dict.fromkeys("ebdacf", (("y", "x"), IMAGE)))
    dataset.to_zarr(tmp_path / "a.zarr")
    assert [band.label for band, _ in listed(tmp_path / "a.zarr")] == list("abcdef")
