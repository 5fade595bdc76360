import numpy as np
import pytest

import autotune
from autotune import InputError
from autotune.filters.registry import find_filter
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from tests.io.files import speckle, write

IMAGE = speckle()


@pytest.mark.parametrize("params", [{}, {"decimate": 3, "keep_targets": True}])
@pytest.mark.parametrize("workers", [1, 3])
def test_tiles_give_the_untiled_image(params, workers):
    image, lee = speckle((513, 1030)), find_filter("lee")
    whole = run_filter(lee, image, Scene.from_windows([image], 1), lee.resolve(params))
    found = autotune.despeckle(image, "lee", looks=1, workers=workers, **params)
    np.testing.assert_allclose(found, whole, rtol=1e-4)


@pytest.mark.parametrize("value", [0, 3, np.nan])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (70, 70)])
def test_with_looks_any_constant_comes_back(value, shape):
    found = autotune.despeckle(np.full(shape, value), "lee", looks=1)
    np.testing.assert_allclose(found, np.full(shape, value, np.float32), rtol=1e-6, strict=True)


def test_looks_are_measured_only_when_the_filter_needs_them():
    stated = autotune.despeckle(IMAGE, "lee", looks=autotune.inspect(IMAGE).looks)
    np.testing.assert_array_equal(autotune.despeckle(IMAGE, "lee"), stated)
    assert autotune.despeckle(IMAGE[:4, :4], "boxcar").shape == (4, 4)
    with pytest.raises(InputError, match="too small"):
        autotune.despeckle(IMAGE[:4, :4], "lee")


@pytest.mark.parametrize("level", [-15, 0, 40])
def test_db_is_refused_unless_stated(level):
    in_db = 10 * np.log10(speckle(looks=3)) + level
    with pytest.raises(InputError, match="domain='db'"):
        autotune.despeckle(in_db, "lee", looks=3)
    expected = 10 * np.log10(autotune.despeckle(speckle(looks=3), "lee", looks=3)) + level
    found = autotune.despeckle(in_db, "lee", looks=3, domain="db")
    np.testing.assert_allclose(found, expected, atol=1e-3)


def test_a_file_has_its_domain_found_and_an_array_is_intensity(tmp_path):
    amplitude = np.sqrt(IMAGE)
    from_file = autotune.despeckle(write(tmp_path / "a.tif", amplitude), "boxcar")
    np.testing.assert_allclose(from_file**2, autotune.despeckle(IMAGE, "boxcar"), rtol=1e-5)
    assert autotune.despeckle(amplitude, "boxcar").mean() == pytest.approx(amplitude.mean(), 0.01)


def test_masks_nodata_and_a_zero_border_are_left_out_and_the_input_is_untouched():
    gap = np.indices(IMAGE.shape)[1] < 12
    expected = autotune.despeckle(np.where(gap, np.nan, IMAGE), "lee", looks=1)
    for image, nodata, comes_back in [
        (np.ma.array(IMAGE, mask=gap), None, np.nan),
        (np.where(gap, -5, IMAGE), -5, np.nan),
        (np.where(gap, 0, IMAGE), None, 0),
    ]:
        image.flags.writeable = False
        found = autotune.despeckle(image, "lee", looks=1, nodata=nodata)
        np.testing.assert_array_equal(found, np.where(gap, comes_back, expected))
