import zlib

import numpy as np
import pytest
import rasterio
from PIL import Image

from autotune import InputError
from autotune.io.writing import geotiff
from autotune.io.writing.drafts import draft_of
from autotune.io.writing.layout import mark_nodata
from autotune.io.writing.write import write_image
from autotune.scene.open import open_raster
from tests.io.files import GRID, read, speckle, write


def test_blocks_are_packed_about_as_tightly_as_by_zlib():
    block = speckle((256, 256), looks=30)
    [[packed]] = geotiff.GeoTiffSink.encode(block)
    assert zlib.decompress(packed) == block.tobytes()
    assert len(packed) < 1.03 * len(zlib.compress(block.tobytes()))
    [[empty]] = geotiff.GeoTiffSink.encode(np.full((256, 256), np.nan, np.float32))
    assert len(empty) < 3000


@pytest.mark.parametrize("shape", [(1, 1), (200, 257), (513, 300)])
@pytest.mark.parametrize("big", [False, True])
def test_gdal_and_libtiff_read_our_geotiff(tmp_path, monkeypatch, shape, big):
    if big:
        monkeypatch.setattr(geotiff, "BIGTIFF_FROM_BYTES", 0)
    image, path = speckle(shape), tmp_path / "a.tif"
    write_image(path, image)
    assert path.read_bytes()[2] == (43 if big else 42)
    np.testing.assert_array_equal(read(path), image)
    with Image.open(path) as picture:
        np.testing.assert_array_equal(picture, image)


@pytest.mark.parametrize("suffix", [".TIF", ".img", ".npy", ".h5", ".mat"])
def test_an_image_is_read_back_from_every_format(tmp_path, suffix):
    image = speckle()
    image[3, 4] = np.nan
    write_image(tmp_path / f"é a{suffix}", image, domain="intensity")
    with open_raster(tmp_path / f"é a{suffix}") as raster:
        np.testing.assert_array_equal(raster.read(), image)
    assert all(b"partial" not in file.read_bytes() for file in tmp_path.iterdir())


def test_an_image_takes_the_grid_of_another(tmp_path):
    with open_raster(write(tmp_path / "a.tif", speckle())) as like:
        write_image(tmp_path / "b.tif", like.read() > 1, like=like.source)
    with rasterio.open(tmp_path / "b.tif") as file:
        assert (file.crs, file.transform) == (GRID["crs"], GRID["transform"])


@pytest.mark.parametrize("nodata", [0, 1, -99, 65535])
def test_a_valid_pixel_never_becomes_nodata(tmp_path, nodata):
    values = np.array([[nodata, np.nan, nodata * (1 - 1e-7)]], np.float32)
    found = read(write(tmp_path / "a.tif", mark_nodata(values, nodata), nodata=nodata))
    np.testing.assert_allclose(found[0], [nodata, np.nan, nodata], rtol=1e-5, atol=1e-30)


def test_two_writers_of_one_output_do_not_meet(tmp_path):
    with draft_of(tmp_path / "a.npy", overwrite=False) as draft:
        draft.write_text("first")
        with pytest.raises(InputError, match="another process"):
            write_image(tmp_path / "a.npy", speckle())
    assert (tmp_path / "a.npy").read_text() == "first"
