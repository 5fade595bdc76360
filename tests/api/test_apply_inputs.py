"""Inputs that break other tools, through `apply` with every filter."""

import numpy as np
import pytest
import rasterio
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC

import autotune
from autotune.filters.registry import builtin_filters
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from tests.io.files import read, speckle, write

pytestmark = pytest.mark.parametrize("name", builtin_filters())

LOOKS = 4
IMAGE = speckle((64, 48), LOOKS)


@pytest.fixture
def filtered(tmp_path, name):
    def run(pixels, domain="intensity", describe=lambda file: None, **profile):
        source, output = write(tmp_path / "in.tif", pixels, describe, **profile), tmp_path / "o.tif"
        autotune.apply(source, output, filter=name, looks=LOOKS, domain=domain, overwrite=True)
        return read(output)

    return run


def assert_same_picture(found, expected):
    """Rounding the input may flip a decision of a filter, which moves a few pixels."""
    assert np.mean(np.abs(found / expected - 1) < 1e-3) > 0.98


@pytest.mark.slow
@pytest.mark.parametrize("nodata", [-9999, np.nan, 0])
def test_a_tagged_border_keeps_its_mask_and_does_not_darken_its_neighbours(filtered, nodata):
    image = speckle((256, 32), LOOKS)
    image[:, :10] = nodata
    found = filtered(image, nodata=nodata)
    np.testing.assert_array_equal(np.isnan(found), np.indices(image.shape)[1] < 10)
    assert found[:, 10].mean() == pytest.approx(found[:, 14:].mean(), rel=0.08)


@pytest.mark.slow
def test_an_untagged_slanted_border_is_nodata_and_zeros_in_water_are_data(filtered):
    rows, cols = np.indices(IMAGE.shape)
    border = cols < 20 - rows / 3
    image = np.where(border, 0, np.where(rows > 40, IMAGE / 100, IMAGE))
    image[44::5, 25::4] = 0
    np.testing.assert_array_equal(np.isnan(filtered(image)), border)


@pytest.mark.slow
def test_a_nan_or_infinite_pixel_alone_is_nodata(filtered):
    image = IMAGE.copy()
    image[10, 10], image[30, 30], image[50, 0] = np.nan, np.inf, -np.inf
    np.testing.assert_array_equal(np.isnan(filtered(image)), ~np.isfinite(image))


@pytest.mark.slow
def test_large_uint16_amplitudes_do_not_overflow(filtered):
    counts = (np.sqrt(IMAGE / IMAGE.max()) * 65535).astype(np.uint16)
    assert_same_picture(filtered(counts, "amplitude") ** 2, filtered(counts.astype(float) ** 2))


@pytest.mark.slow
def test_every_domain_and_calibration_gives_the_same_picture(filtered, rng):
    expected = filtered(IMAGE * 1e5) / 1e5
    assert_same_picture(filtered(IMAGE * 1e-5) / 1e-5, expected)
    assert_same_picture(filtered(np.sqrt(IMAGE), "amplitude") ** 2, expected)
    assert_same_picture(10 ** (filtered(10 * np.log10(IMAGE), "db") / 10), expected)
    phase = np.exp(2j * np.pi * rng.random(IMAGE.shape))
    assert_same_picture(filtered(np.sqrt(IMAGE) * phase, None), expected)


@pytest.mark.slow
def test_water_under_a_subtracted_noise_floor_keeps_its_mean(filtered):
    floor, truth = 10**-2.5, np.where(np.arange(176) < 140, 10**-3.3, 0.1)
    image = ((truth + floor) * speckle((140, 176), LOOKS) - floor).astype(np.float32)
    found = filtered(image)
    assert abs(10 * np.log10(found[:, :120].mean() / image[:, :120].mean())) < 0.3
    assert found[:, :120].std() < 0.9 * image[:, :120].std()


@pytest.mark.slow
def test_control_points_rpcs_tags_and_names_are_kept(filtered, tmp_path):
    points = [GroundControlPoint(r, c, 5 + c / 99, 50 - r / 99, 7) for r in (0, 9) for c in (0, 9)]
    axes = ("height", "lat", "long", "line", "samp")
    terms = [f"{axis}_{part}_coeff" for axis in ("line", "samp") for part in ("num", "den")]
    rpcs = RPC(
        **{f"{axis}_{part}": 2.0 for axis in axes for part in ("off", "scale")},
        **{term: [1.0] * 20 for term in terms},
    )

    def describe(file):
        file.update_tags(MISSION="Sentinel-1A", AREA_OR_POINT="Point")
        file.update_tags(ns="ORBIT", PASS="ascending")
        file.update_tags(1, POLARISATION="VV", STATISTICS_MAXIMUM="9")
        file.descriptions = ["Sigma0_VV"]

    filtered(IMAGE, describe=describe, gcps=points, crs="EPSG:4326", rpcs=rpcs)
    with rasterio.open(tmp_path / "in.tif") as before, rasterio.open(tmp_path / "o.tif") as after:
        assert [p.asdict() for p in after.gcps[0]] == [p.asdict() for p in before.gcps[0]] != []
        assert (after.gcps[1], after.rpcs) == (before.gcps[1], before.rpcs)
        assert after.tags().items() > before.tags().items()
        assert after.tags(ns="ORBIT") == {"PASS": "ascending"}
        assert (after.descriptions, after.tags(1)["POLARISATION"]) == (("Sigma0_VV",), "VV")
        assert "STATISTICS_MAXIMUM" not in after.tags(1)


def test_tiles_leave_no_seam(filtered, name, monkeypatch):
    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (256, 256))
    image = speckle((1025, 24), LOOKS)  # four tiles and a pixel
    image[512:768] = np.nan
    image[100:140] = 2
    filter_ = builtin_filters()[name]
    whole = run_filter(filter_, image, Scene.from_windows([image], LOOKS), filter_.resolve())
    np.testing.assert_allclose(filtered(image), whole, rtol=1e-4)
