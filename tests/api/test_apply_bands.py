"""Only speckled backscatter is filtered, and no data is found however it is marked."""

import h5py
import numpy as np
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp
from scipy import ndimage

import autotune
from autotune import InputError
from autotune.scene.open import open_raster
from tests.io.files import named, read, speckle, write

VV, VH = 0.1 * speckle(looks=4), 0.02 * speckle(looks=4, seed=1)
PARTS = np.random.default_rng(0).normal(0, 50, (4, 96, 128)).astype(np.float32)


def decibels(intensity):
    return 10 * np.log10(intensity)


def lee(intensity, looks=4):
    return autotune.despeckle(intensity, "lee", looks=looks)


@pytest.fixture
def applied(tmp_path):
    def run(source, name="out.tif", **options):
        return autotune.apply(source, tmp_path / name, **{"filter": "lee", "looks": 4, **options})

    return run


def pixels(source, **options):
    with open_raster(source, **options) as raster:
        return raster.read()


def hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        for name, values in datasets.items():
            file[name] = values
            file[name].attrs.update(attributes)
    return path


@pytest.mark.slow
@pytest.mark.parametrize("label", ["VV/VH", "VVVH_ratio", "VH-VV", "Sigma0_VV_over_VH", "b3", None])
@pytest.mark.parametrize("in_db", [True, False])
def test_a_ratio_of_polarisations_is_copied(tmp_path, applied, label, in_db):
    stack = decibels(np.stack([VV, VH, VV / VH])) if in_db else np.stack([VV, VH, VV / VH])
    describe = named("VV", "VH", label) if label else lambda file: None
    result = applied(write(tmp_path / "a.tif", stack, describe))
    assert_array_equal(read(result.output, 3), stack[2])
    assert_allclose(read(result.output, 2), decibels(lee(VH)) if in_db else lee(VH), rtol=1e-4)
    assert len([warning for warning in result.warnings if "copied unfiltered" in warning]) == 1


@pytest.mark.parametrize("is_named", [True, False])
def test_layers_beside_the_backscatter_are_copied_exactly(tmp_path, applied, is_named, rng):
    layers = {
        "date": 20240131 + np.indices(VV.shape)[1] // 50 * 12.0,
        "qa": rng.integers(0, 4, VV.shape) * 50.0,
        "numberOfLooks": 9 + 20 * ndimage.gaussian_filter(rng.normal(size=VV.shape), 4),
        "phase": rng.uniform(-3.14, 3.14, VV.shape),
        "VH": np.full(VV.shape, np.nan),
    }
    describe = named("HH", *layers) if is_named else lambda file: None
    result = applied(write(tmp_path / "a.tif", np.stack([VV, *layers.values()]), describe))
    assert len(result.images[0].bands) == 1
    assert_allclose(read(result.output), lee(VV), rtol=1e-5)
    for number, layer in enumerate(layers.values(), 2):
        assert_array_equal(read(result.output, number), layer)
    assert autotune.inspect(tmp_path / "a.tif").looks == pytest.approx(4, rel=0.15)


def test_band_overrules(tmp_path, applied):
    source = write(tmp_path / "a.tif", np.stack([VV, VH]), named("VV", "qa"))
    assert_allclose(read(applied(source, band="qa", domain="intensity").output), lee(VH), rtol=1e-5)


def test_each_pair_of_parts_is_one_complex_band(tmp_path, applied):
    first, second = PARTS[0] ** 2 + PARTS[1] ** 2, PARTS[2] ** 2 + PARTS[3] ** 2
    three = write(
        tmp_path / "a.tif", np.stack([*PARTS[:2], first]), named("i_VV", "q_VV", "Intensity_VV")
    )
    four = write(tmp_path / "b.tif", PARTS, named("i_VV", "q_VV", "i_VH", "q_VH"))
    quick_look = np.abs(PARTS[0, ::4, ::4]).astype(np.uint8)
    packed = hdf5(
        tmp_path / "c.h5", {"S01/SBI": np.moveaxis(PARTS[:2], 0, -1), "S01/QLK": quick_look}
    )
    for source, band, expected in (
        (three, None, first),
        (four, "vh", second),
        (packed, None, first),
    ):
        assert_allclose(pixels(source, band=band), expected, rtol=1e-5)
    for at, source in enumerate((three, four, write(tmp_path / "d.tif", PARTS))):
        output = applied(source, f"{at}.tif", looks=1).output
        assert_allclose(read(output, 2), lee(first if source is three else second, 1), rtol=1e-4)


def test_two_bands_of_db_around_zero_are_not_parts(tmp_path):
    _, truth = autotune.simulate("fields", size=128)
    stack = np.stack([decibels(truth * speckle((128, 128), seed=seed)) for seed in (0, 1)])
    source = write(tmp_path / "a.tif", stack - np.median(stack))
    assert autotune.inspect(source, band=2).domain == "db"


def test_a_cross_term_is_never_filtered_alone(tmp_path, applied):
    terms = np.stack([VV, PARTS[0], PARTS[1], VH])
    source = write(tmp_path / "a.tif", terms, named("C11", "C12_real", "C12_imag", "C22"))
    for band in ("C12_real", 3):
        with pytest.raises(InputError, match=r"part of a polarimetric matrix.*Leave band= out"):
            applied(source, band=band)
    with pytest.raises(InputError, match="part of a polarimetric matrix"):
        applied(write(tmp_path / "C12_real.tif", PARTS[0]), domain="intensity")
    assert_allclose(read(applied(source, band="C22").output), lee(VH), rtol=1e-5)


def test_a_faint_untagged_border_is_warned_of_and_a_sea_is_not(tmp_path, applied, rng):
    rows, cols = np.indices(VV.shape)
    outside = cols < 14 + rng.integers(0, 9, (96, 1))
    faint = np.where(outside, rng.uniform(0, 1e-4, VV.shape), VV).astype(np.float32)
    sea = np.where(outside | (rows > 70), VV / 60, VV)
    for name, image in (("faint", faint), ("sea", sea)):
        warnings = applied(image, f"{name}.tif", domain="intensity").warnings
        assert any("border far darker" in warning for warning in warnings) == (name == "faint")


def test_untagged_zeros_among_decibels_are_no_data(tmp_path, applied):
    image = decibels(VV)
    image[::7, ::9] = image[40:43] = 0
    assert_array_equal(np.isnan(read(applied(write(tmp_path / "a.tif", image)).output)), image == 0)


@pytest.mark.parametrize(
    ("file", "label"), [("vv_db.tif", ""), ("a.tif", "Sigma0_VV_db"), ("a.tif", "")]
)
def test_an_8_bit_stretch_of_decibels_is_refused(tmp_path, file, label):
    stretch = np.clip((decibels(VV) + 25) * 3, 0, 255).astype(np.uint8)
    with pytest.raises(InputError, match="stretched over 8 bits"):
        open_raster(write(tmp_path / file, stretch, named(label)))


@pytest.mark.parametrize("coordinates", [{}, {"y": np.arange(96), "x": np.arange(128)}])
@pytest.mark.parametrize(
    "how", [{"engine": "h5netcdf"}, {"engine": "scipy"}, {"engine": "h5netcdf", "group": "a"}]
)
def test_netcdf_without_map_coordinates_is_read_as_stored(tmp_path, coordinates, how):
    xarray.Dataset({"VV": (("y", "x"), VV)}, coordinates).to_netcdf(tmp_path / "a.nc", **how)
    assert_array_equal(pixels(tmp_path / "a.nc"), VV)


@pytest.mark.parametrize(("count", "profile"), [(1, {}), (2, {}), (1, {"nodata": -9999})])
def test_an_alpha_band_is_the_mask(tmp_path, applied, count, profile):
    alpha = np.where(np.indices(VV.shape)[1] < 9, 0, 255).astype(np.float32)

    source = write(tmp_path / "a.tif", np.stack([*[VV, VH][:count], alpha]), **profile)
    with rasterio.open(source, "r+") as file:
        file.colorinterp = [*file.colorinterp[:count], ColorInterp.alpha]
    assert_array_equal(np.isnan(read(applied(source).output, count)), alpha == 0)


@pytest.mark.parametrize(
    ("fill", "attributes", "options"),
    [
        (500, {"valid_max": 100.0}, {}),
        (-7, {"valid_range": [0.0, 100.0]}, {}),
        (77, {}, {"fillvalue": 77}),
        (9.969209968386869e36, {}, {}),
        (55, {"_FillValue": -1.0, "missing_value": 55.0}, {}),
    ],
)
def test_every_way_that_hdf5_marks_no_data(tmp_path, fill, attributes, options):
    image = VV.copy()
    image[5:9, 5:9] = fill
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("VV", data=image, **options).attrs.update(attributes)
    assert_array_equal(np.isnan(pixels(tmp_path / "a.h5")), image != VV)


def test_a_grid_that_envi_would_move_is_refused(tmp_path, applied):
    turned = (
        rasterio.Affine.translation(5e5, 4e6)
        @ rasterio.Affine.rotation(30)
        @ rasterio.Affine.scale(5, -20)
    )
    with pytest.raises(InputError, match=r"cannot hold the grid.*\.tif"):
        applied(write(tmp_path / "a.tif", VV, transform=turned), "out.img")
    assert [file.name for file in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize("name", ["out.h5", "out.tif"])
@pytest.mark.parametrize("suffix", ["nc", "tif"])
def test_what_was_true_of_packed_input_is_dropped(tmp_path, applied, name, suffix):
    counts, source = np.round(VV * 1e4).astype(np.int16), tmp_path / f"packed.{suffix}"
    tags = {
        "scale_factor": 1e-4,
        "_FillValue": -1,
        "STATISTICS_MEAN": 9,
        "history": f"made {source}",
    }
    if suffix == "nc":
        xarray.Dataset({"VV": (("y", "x"), counts, tags)}, attrs=tags).to_netcdf(source)
    else:
        write(source, counts, lambda file: (file.update_tags(1, **tags), file.update_tags(**tags)))
    content = (tmp_path / applied(source, name, domain="intensity").output).read_bytes()
    assert [word for word in (*tags, str(tmp_path)) if word.encode() in content] == []
