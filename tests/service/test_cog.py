import numpy as np
import pytest
import rasterio
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from tests.io.files import read, write

INTENSITY = np.tile(autotune.simulate("fields", size=400, looks=4)[0], (3, 3))[:1100, :1051]
STORED = {"intensity": lambda x: x, "amplitude": np.sqrt, "db": lambda x: 10 * np.log10(x)}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("domain", STORED)
def test_overviews_are_means_of_the_valid_intensities(tmp_path, domain):
    values = STORED[domain](INTENSITY).astype(np.float32)
    values[:37, :301] = -9999
    write(tmp_path / "a.tif", values, nodata=-9999)
    autotune.apply(tmp_path / "a.tif", tmp_path / "o.tif", filter="none", domain=domain, cog=True)
    known = np.where(values == -9999, np.nan, INTENSITY)
    for level, side in ((0, 2), (1, 4)):
        with rasterio.open(tmp_path / "o.tif", overview_level=level) as file:
            found = file.read(1, masked=True).filled(np.nan)
        means = np.nanmean(known[:, :1048].reshape(1100 // side, side, -1, side), axis=(1, 3))
        whole = np.s_[:, :] if level == 0 else np.s_[10:, :]
        assert found.shape == (-(-1100 // side), -(-1051 // side))
        assert_allclose(found[:, : 1048 // side][whole], STORED[domain](means)[whole], 1e-3, 1e-4)


def test_it_is_the_plain_output_with_its_headers_first_and_its_overviews_before_its_pixels(
    tmp_path,
):
    classes = (np.indices(INTENSITY.shape).sum(axis=0) % 3).astype(np.float32)
    write(tmp_path / "a.tif", np.stack([INTENSITY, classes]))
    with rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.descriptions = "VV", "mask"
    plain, cog = tmp_path / "plain.tif", tmp_path / "cog" / "o.tif"
    for path in (plain, cog):
        autotune.apply(tmp_path / "a.tif", path, filter="lee", cog=path is cog)
    assert list(cog.parent.iterdir()) == [cog]
    assert_array_equal(read(cog), read(plain))
    with rasterio.open(plain) as one, rasterio.open(cog) as other:
        assert other.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        for name in ("crs", "transform", "descriptions"):
            assert getattr(one, name) == getattr(other, name)
        assert one.tags(1) == other.tags(1)
        assert one.tags()["AUTOTUNE_RECIPE"] == other.tags()["AUTOTUNE_RECIPE"]
        assert np.unique(other.read(2, out_shape=(275, 263))).tolist() == [0, 1, 2]
    with tifffile.TiffFile(cog) as tiff:
        starts = [min(page.dataoffsets) for page in tiff.pages]
        assert max(page.offset for page in tiff.pages) < starts[2] < starts[1] < starts[0]


def test_control_points_stay_where_they_were(tmp_path, real_data):
    source = real_data / "s1_slc_cint16_gcp_tiny.tif"
    autotune.apply(source, tmp_path / "o.tif", filter="lee", cog=True)
    with rasterio.open(source) as one, rasterio.open(tmp_path / "o.tif") as other:
        before, after = ([(p.row, p.col, p.x, p.y) for p in f.gcps[0]] for f in (one, other))
    assert before
    assert_allclose(after, before)


def test_another_format_is_refused(tmp_path):
    with pytest.raises(autotune.InputError, match="cog=True writes a GeoTIFF"):
        autotune.apply(INTENSITY, tmp_path / "o.npy", filter="lee", cog=True)
