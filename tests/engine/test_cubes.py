import dask
import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune import InputError
from tests.api.test_stacks import dates
from tests.io.files import read

DATES = np.stack(dates(5, size=72, looks=4))[:, :, :64]


def cube(rising=False):
    dims, ys = ("time", "y", "x"), 4e6 - 10 * np.arange(72.0)
    mapped = {"grid_mapping": "crs"}
    found = xarray.Dataset(
        {
            "VV": (dims, 10 * np.log10(DATES), {"units": "dB", "orbit": 8, **mapped}),
            "VH": (dims, 10 * np.log10(DATES[::-1] / 5), {"units": "dB", **mapped}),
            "angle": (dims, np.broadcast_to(np.linspace(30, 31, 64), DATES.shape), mapped),
            "platform": ("time", list("ABABA")),
            "crs": ((), 0, {"crs_wkt": rasterio.CRS.from_epsg(32631).to_wkt()}),
        },
        {
            "time": np.arange("2024-01", "2024-06", dtype="M8[M]").astype("M8[ns]"),
            "y": ys[::-1] if rising else ys,
            "x": 5e5 + 10 * np.arange(64.0),
        },
        {"title": "a cube"},
    )
    found["VV"].encoding = {"dtype": "int16", "scale_factor": 0.002, "_FillValue": -32000}
    return found


def saved(dataset, path):
    dataset.to_zarr(
        path, zarr_format=2 if "2" in path.name else 3
    ) if path.suffix == ".zarr" else dataset.to_netcdf(path)
    return path


def lee(values, **options):
    return autotune.despeckle(np.asarray(values), "lee", looks=4, domain="db", **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize(
    ("source", "output", "order"),
    [
        ("a.nc", "b.nc", "time y x"),
        ("a.nc", "b.zarr", "y x time"),
        ("a2.zarr", "b.zarr", "time x y"),
        ("a.zarr", "b.zarr", "time y x"),
        ("a.zarr", "b.nc", "time y x"),
    ],
)
def test_a_cube_comes_out_as_one(tmp_path, source, output, order):
    dataset = cube(rising="y x" not in order).transpose(*order.split())
    dataset["VV"].loc[{"time": dataset.time[1]}] = np.nan
    path = saved(dataset, tmp_path / source)
    for _ in range(2):
        autotune.apply(path, tmp_path / output, filter="lee", looks=4, overwrite=True)
    with xarray.open_dataset(path) as before, xarray.open_dataset(tmp_path / output) as after:
        others = after.drop_vars(["VV", "VH"]).drop_attrs(deep=False)
        xarray.testing.assert_identical(
            others, before.drop_vars(["VV", "VH"]).drop_attrs(deep=False)
        )
        assert after.attrs.items() > before.attrs.items()
        assert after.VV.attrs.items() > before.VV.attrs.items()
        assert (after.VV.dims, "scale_factor" in after.VV.encoding) == (before.VV.dims, False)
        assert after.VV.isel(time=1).isnull().all()
        for name in ("VV", "VH"):
            assert_allclose(after[name].isel(time=3), lee(before[name].isel(time=3)), atol=1e-4)


def test_a_cube_to_geotiff_is_north_up_and_says_what_it_loses(tmp_path):
    path = saved(cube(rising=True), tmp_path / "a.nc")
    result = autotune.apply(path, tmp_path / "a.tif", filter="lee", looks=4, band="vh")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert (file.count, file.crs.to_epsg(), file.transform.e) == (5, 32631, -10)
    assert_allclose(read(tmp_path / "a.tif", 2), lee(cube().VH[1])[::-1], atol=1e-4)
    assert any("not the dates" in warning for warning in result.warnings)
    with pytest.raises(InputError, match="only a netCDF or Zarr input"):
        autotune.apply(tmp_path / "a.tif", tmp_path / "b.nc", filter="boxcar")


@pytest.mark.slow
def test_the_dates_of_a_cube_are_a_stack(tmp_path):
    path = saved(cube(), tmp_path / "a.nc")
    with pytest.raises(InputError, match="band=, by name: a, b"):
        autotune.inspect(cube().rename(VV="a", VH="b"))
    for image, band in ((path, "vv"), (cube().VV, None)):
        found = autotune.inspect(image, band=band)
        assert (found.domain, found.looks_from) == ("db", "dates")
        assert found.looks == pytest.approx(4, rel=0.1)
    study = autotune.tune(cube().VV, "lee", trials=2, objective="stack", workspace=tmp_path)
    assert study.filters.lee.tuned.stack > 0
    assert autotune.score(cube().VV[0], cube().VV[0] + 3).ratio_mean == pytest.approx(0.5, rel=0.01)


def test_a_data_array_keeps_its_coordinates():
    array = cube().VV.transpose("y", "time", "x")
    filtered = autotune.despeckle(array, "lee", looks=4)
    xarray.testing.assert_identical(filtered.copy(data=array.data), array)
    assert_allclose(filtered.isel(time=2), lee(array.isel(time=2)), atol=1e-4)
    xarray.testing.assert_identical(
        autotune.despeckle(array, "lee", looks=4, band=3), filtered.isel(time=2)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "params"), [("lee", {"decimate": 2}), ("learned", {}), ("fans", {})]
)
def test_a_dask_array_stays_lazy_and_equals_the_untiled_result(name, params):
    noisy = np.stack(
        [autotune.simulate(size=300, looks=4, seed=seed)[0][:, :90] for seed in (0, 1)]
    )
    noisy[:, 140:160, :30] = 0
    array = xarray.DataArray(noisy, dims=("time", "y", "x"))

    def refuse(*arguments, **options):
        raise AssertionError("it was computed")

    with dask.config.set(scheduler=refuse):
        lazy = autotune.despeckle(array.chunk(y=147, x=50), name, **params)
    assert lazy.chunks[1:] == ((147, 147, 6), (50, 40))
    assert_allclose(lazy, autotune.despeckle(array, name, **params), rtol=1e-4)
    assert_array_equal(lazy[:, 140:160, :30], 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "domain"), [("s1_openeo_cube", "amplitude"), ("s1_worldcereal_cube", "db")]
)
def test_real_cubes(real_data, tmp_path, folder, domain):
    [path] = (real_data / folder).glob("*.nc")
    found = autotune.inspect(path, band="vv")
    assert (found.domain, found.looks_from) == (domain, "dates")
    autotune.apply(path, tmp_path / "out.nc", filter="lee", temporal=True)
    with xarray.open_dataset(path) as before, xarray.open_dataset(tmp_path / "out.nc") as after:
        assert all(after[name].identical(before[name]) for name in before.coords)
        for name in (name for name in before if before[name].ndim == 3):
            # The median step is the speckle's; edges and targets, which stay, set the mean.
            steps = [abs(cube[name].astype(float).diff("x")).median() for cube in (before, after)]
            assert steps[1] < 0.9 * steps[0]
