import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from autotune.engine.tiles import plan_tiles
from autotune.io.reading.sources import open_source
from autotune.io.sampling import sample_windows
from autotune.scene.open import open_raster, raster_of
from tests.io.files import speckle, write


@given(seed=st.integers(0, 999), top=st.integers(0, 95), left=st.integers(0, 127))
def test_a_window_has_the_pixels_of_the_whole(seed, top, left):
    rng = np.random.default_rng(seed)
    blotches = np.kron(rng.random((32, 32)) < 0.6, np.ones((3, 4), bool))
    raster = open_raster(np.where(blotches, 0, speckle()), guess=False)
    window = np.s_[top : top + rng.integers(1, 40), left : left + rng.integers(1, 40)]
    np.testing.assert_array_equal(raster.read(*window), raster.read()[window])


@pytest.mark.parametrize("shape", ["slanted", "frame", "ragged", "none"])
def test_a_border_of_zeros_is_nodata_and_single_zeros_are_not(rng, shape):
    rows, cols = np.indices((96, 128))
    border = {
        "slanted": (cols < 40 - rows / 2) | (rows > 70 + cols / 5),
        "frame": (rows % 95 == 0) | (cols % 127 == 0),
        "ragged": cols < rng.integers(5, 13, (96, 1)),
        "none": rows < 0,
    }[shape]
    image = np.where(border, 0, speckle())
    image[30:60:3, 60:90:2] = image[0, -1] = 0
    np.testing.assert_array_equal(np.isnan(open_raster(image, guess=False).read()), border)
    assert not np.isnan(open_raster(image, guess=False, nodata=math.nan).read()).any()


def test_an_untagged_fill_value_is_nodata_with_a_warning():
    image = speckle()
    image[:, :20] = -9999
    raster = open_raster(image)
    assert (raster.domain, raster.valid_fraction()) == ("intensity", 108 / 128)
    assert "-9999" in raster.warnings[0]


def test_an_unusual_fill_value_is_pointed_out_and_not_taken_for_db():
    image = speckle((200, 400))
    image[:, :300] = -1
    raster = open_raster(image)
    assert raster.domain == "intensity"
    assert "nodata=-1" in raster.warnings[0]


def test_a_large_array_and_its_file_have_the_same_sample(tmp_path):
    image = speckle((1500, 1700))
    with open_raster(write(tmp_path / "a.tif", image)) as raster:
        assert raster.sample_positions == open_raster(image).sample_positions
        for position, window in zip(raster.sample_positions, raster.sample(), strict=True):
            np.testing.assert_array_equal(window, image[position])


def test_only_windows_of_a_large_scene_are_read():
    source = open_source(np.broadcast_to(np.float32(1), (17_000, 25_000)))
    sizes = []

    def read(rows, cols):
        sizes.append((rows.stop - rows.start) * (cols.stop - cols.start))
        return source.bands[0].read(rows, cols)

    band = replace(source.bands[0], read=read)
    raster = raster_of(replace(source, bands=[band]), band, domain=None, nodata=None)
    assert raster.valid_fraction() == 1
    assert sum(sizes) < 3e6


@pytest.mark.parametrize("shape", [(17_000, 25_000), (100, 90_000), (90_000, 300), (1500, 1500)])
def test_the_sample_finds_the_valid_corner_of_a_scene(shape):
    def read(rows, cols):
        valid = rows.stop > 0.8 * shape[0] and cols.stop > 0.8 * shape[1]
        size = (rows.stop - rows.start, cols.stop - cols.start)
        return np.broadcast_to(np.float32(1 if valid else np.nan), size)

    windows = [pixels for _, pixels in sample_windows(shape, read)]
    assert 1 <= len(windows) <= 24
    assert all(window[0, 0] == 1 and min(window.shape) >= min(256, *shape) for window in windows)


@given(
    shape=st.tuples(st.integers(1, 1700), st.integers(1, 1700)),
    halo=st.integers(0, 300),
    alignment=st.integers(1, 24),
    workers=st.integers(1, 16),
    block=st.sampled_from([1, 256]),
)
def test_tiles_cover_the_scene_once_with_their_halo(shape, halo, alignment, workers, block):
    covered = np.zeros(shape, np.uint8)
    for tile in plan_tiles(shape, halo, alignment=alignment, workers=workers, block=block):
        covered[tile.padded][tile.trim] += 1
        for core, padded, size in zip(tile.core, tile.padded, shape, strict=True):
            assert core.start % block == padded.start % alignment == 0
            assert padded.start <= max(core.start - halo, 0)
            assert padded.stop == min(core.stop + halo, size)
    assert (covered == 1).all()


def test_a_small_image_is_split_only_if_its_halo_allows():
    assert len(plan_tiles((512, 512), 40, workers=2)) == 2
    assert len(plan_tiles((512, 512), 240, workers=2)) == 1
    assert len(plan_tiles((512, 512), 40, workers=1)) == 1
