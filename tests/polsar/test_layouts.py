"""A matrix gives the same result in every layout, and is written in the one that it came in."""

import shutil

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_array_equal

import autotune
from autotune import InputError
from scripts.benchmarks.matrices import wishart
from tests.io.files import named, read, write
from tests.io.reading.test_products import dimap, gcov
from tests.polsar.scenes import C2, C3, T3, TRUTH, assert_same

LEE = {"filter": "lee", "looks": 4, "correlation": 0}


def expected(matrices):
    return autotune.despeckle(matrices, **LEE)


def dataset(matrices, letter):
    return xr.Dataset(
        {k: (("y", "x"), v) for k, v in wishart.named_terms(matrices, letter).items()}
    )


def of_dataset(terms):
    return wishart.from_terms({name: terms[name].to_numpy() for name in terms})


@pytest.mark.parametrize("is_zipped", [False, True])
def test_a_polsarpro_folder(tmp_path, is_zipped):
    given = wishart.write_folder(tmp_path / "T3", T3)
    if is_zipped:
        autotune.apply(given, tmp_path / "with-headers", filter="none")
        given = shutil.make_archive(tmp_path / "a", "zip", tmp_path, "with-headers")
    result = autotune.apply(given, tmp_path / "out", **LEE)
    assert [band.matrix for band in result.images[0].bands] == ["T3"]
    assert_same(wishart.read_folder(tmp_path / "out"), expected(T3))
    assert (tmp_path / "out/config.txt").read_text() == (tmp_path / "T3/config.txt").read_text()
    assert_array_equal(
        read(tmp_path / "out/T22.bin"), wishart.read_folder(tmp_path / "out")[..., 1, 1]
    )


def test_named_bands_in_any_order_keep_their_places_and_their_neighbours(tmp_path):
    terms = dict(reversed(wishart.named_terms(C2, "C").items()))
    angle = np.linspace(30, 40, 96 * 128, dtype="f4").reshape(96, 128)
    given = write(tmp_path / "a.tif", np.array([angle, *terms.values()]), named("angle", *terms))
    autotune.apply(given, tmp_path / "out.tif", **LEE)
    with rasterio.open(tmp_path / "out.tif") as file, rasterio.open(given) as source:
        assert (file.descriptions, file.transform) == (source.descriptions, source.transform)
        assert_array_equal(file.read(1), angle)
        assert_same(
            wishart.from_terms(dict(zip(terms, file.read()[1:], strict=True))), expected(C2)
        )


def test_a_snap_product(tmp_path):
    terms = wishart.named_terms(C3, "C")
    units = {"real": "real", "imag": "imaginary"}
    given = dimap(tmp_path, [(k, units.get(k[4:], "intensity"), v) for k, v in terms.items()])
    autotune.apply(given, tmp_path / "out.dim", **LEE)
    stored = {k: np.fromfile(tmp_path / f"out.data/{k}.img", ">f4").reshape(96, 128) for k in terms}
    assert_same(wishart.from_terms(stored), expected(C3))
    shutil.rmtree(tmp_path / "p.data")
    assert_same(autotune.despeckle(tmp_path / "out.dim", "none"), expected(C3))


def test_a_nisar_gcov_has_no_root_of_two_on_its_cross_channel(tmp_path):
    channels, scales = ("HH", "HV", "VV"), np.float32([1, 0.5**0.5, 1])

    def layers(matrices):
        scaled = matrices * np.outer(scales, scales)
        return {
            channels[i] + channels[j]: scaled[..., i, j].real if i == j else scaled[..., i, j]
            for i, j in zip(*np.triu_indices(3), strict=True)
        }

    given = gcov(tmp_path / "a.h5", **layers(C3), mask=np.ones((96, 128), "u1"))
    assert_same(autotune.despeckle(given, **LEE), expected(C3))
    autotune.apply(given, tmp_path / "out.h5", **LEE)
    with h5py.File(tmp_path / "out.h5") as file:
        grids = file["science/LSAR/GCOV/grids/frequencyA"]
        assert (grids["projection"][()], grids["mask"].dtype) == (32611, "u1")
        for name, values in layers(expected(C3)).items():
            np.testing.assert_allclose(grids[name], values, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("chunks", [None, {"y": 50, "x": 70}])
def test_a_dataset_of_two_dates(chunks):
    dates = [T3, wishart.speckled(TRUTH, 4, 9)]
    cube = xr.concat([dataset(own, "T") for own in dates], "time")
    cube = cube.assign_coords(time=np.array(["2024-01-01", "2024-01-13"], "M8[ns]"))
    filtered = autotune.despeckle(cube.chunk(chunks) if chunks else cube, **LEE)
    assert filtered.T12_imag.chunks == (chunks and cube.chunk(chunks).T11.chunks)
    filtered = filtered.compute()
    for at, own in enumerate(dates):
        assert_same(of_dataset(filtered.isel(time=at)), expected(own))


@pytest.mark.slow
def test_a_cube_file_and_an_array_file(tmp_path):
    dataset(C2, "C").to_netcdf(tmp_path / "a.nc")
    autotune.apply(tmp_path / "a.nc", tmp_path / "out.nc", **LEE)
    assert_same(of_dataset(xr.load_dataset(tmp_path / "out.nc")), expected(C2))
    np.save(tmp_path / "a.npy", T3)
    autotune.apply(tmp_path / "a.npy", tmp_path / "out.npy", **LEE)
    assert_same(np.load(tmp_path / "out.npy"), expected(T3))
    autotune.apply(tmp_path / "a.npy", tmp_path / "out", matrix="T3", **LEE)
    assert (tmp_path / "out/T23_imag.bin").exists()


@pytest.mark.parametrize("kind", ["C2", "C3", "T3", "C4", "T4"])
def test_complex_channels_in_a_file_each_form_a_matrix(tmp_path, kind):
    parts = np.random.default_rng(0).standard_normal((2, 4, 48, 56))
    hh, hv, vh, vv = (parts[0] + 1j * parts[1]).astype("c8")
    files = {"VH": vh, "VV": vv} | ({} if kind == "C2" else {"HH": hh, "HV": hv})
    (tmp_path / "in").mkdir()
    for name, values in files.items():
        write(tmp_path / "in" / f"scene_{name}.tif", values)
    vector = {
        "C2": [vv, vh],
        "C3": [hh, (hv + vh) / 2**0.5, vv],
        "T3": np.array([hh + vv, hh - vv, hv + vh]) / 2**0.5,
        "C4": [hh, hv, vh, vv],
        "T4": np.array([hh + vv, hh - vv, hv + vh, 1j * (hv - vh)]) / 2**0.5,
    }[kind]
    autotune.apply(tmp_path / "in", tmp_path / "out", matrix=kind, filter="none")
    outer = np.einsum("iyx,jyx->yxij", vector, np.conj(vector))
    assert_same(wishart.read_folder(tmp_path / "out"), outer)
    assert (tmp_path / "out" / f"{kind[0]}11.bin").exists()


def test_a_folder_keeps_a_sheared_grid_in_geotiffs(tmp_path):
    terms, grid = wishart.named_terms(C2, "C"), rasterio.Affine(10, 3, 5e5, 1, -10, 4e6)
    given = write(tmp_path / "a.tif", np.array([*terms.values()]), named(*terms), transform=grid)
    autotune.apply(given, tmp_path / "out", **LEE)
    with rasterio.open(tmp_path / "out/C12_imag.tif") as file:
        assert file.transform == grid
    assert_same(autotune.despeckle(tmp_path / "out", "none"), expected(C2))


def test_resume_skips_a_whole_folder_and_writes_one_that_lost_a_term_again(tmp_path):
    job = wishart.write_folder(tmp_path / "T3", T3), tmp_path / "out"
    assert [len(autotune.apply(*job, resume=True, **LEE).skipped) for _ in range(2)] == [0, 1]
    (tmp_path / "out/T22.bin").unlink()
    assert not autotune.apply(*job, resume=True, **LEE).skipped
    assert_same(wishart.read_folder(tmp_path / "out"), expected(T3))


def test_band_still_filters_one_intensity(tmp_path):
    autotune.apply(wishart.write_folder(tmp_path / "T3", T3), tmp_path / "a.npy", band="T22", **LEE)
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), expected(T3[..., 1, 1].real), 1e-5)


@pytest.mark.parametrize("term", ["T11", "T13_imag", "T33"])
def test_a_missing_term_is_refused_by_name(tmp_path, term):
    (wishart.write_folder(tmp_path / "T3", T3) / f"{term}.bin").unlink()
    with pytest.raises(InputError, match=f"lacks {term}"):
        autotune.apply(tmp_path / "T3", tmp_path / "out", **LEE)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.triu(T3), {}, "not Hermitian"),
        (T3 - 20 * np.eye(3), {"looks": 4}, "may be in dB"),
        (T3, {"matrix": "C2"}, "is a C3 matrix already"),
        (T3, {"domain": "db"}, "domain='db' does not apply"),
        (T3, {"whiten": True}, "whitening does not apply"),
        (T3, {"together": "dates"}, "polarimetric matrix"),
        (T3[..., 0, 1], {"matrix": "C3"}, "needs complex HH, HV and VV"),
        (T3, {"matrix": "S2"}, "C2, C3"),
    ],
)
def test_what_does_not_suit_a_matrix_is_refused(image, options, message):
    with pytest.raises(InputError, match=message):
        autotune.despeckle(image, "lee", **options)
