import pickle

import numpy as np
import pytest

import autotune
from autotune.speckle.estimate import estimate_speckle


def in_strips(looks, boundaries, degrees, seed=0, scene="fields", correlation=0):
    """The noisy scene, its truth, and the strip of each pixel."""
    drawn = [
        autotune.simulate(scene, looks=each, correlation=correlation, seed=seed) for each in looks
    ]
    rows, cols = np.indices(drawn[0][0].shape) - 256
    across = rows * np.sin(np.radians(degrees)) + cols * np.cos(np.radians(degrees))
    strip = np.digitize(across, boundaries)
    return np.choose(strip, [noisy for noisy, _ in drawn]), drawn[0][1], strip


def looks_of_each_pixel(parts, shape):
    return np.array(parts.looks)[parts.index(slice(0, shape[0]), slice(0, shape[1]))]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("degrees", [0, 11])
def test_sub_swaths_are_found_and_weighed_by_their_area(seed, degrees):
    noisy, *_ = in_strips((15, 9), [-85], degrees, seed)
    found = autotune.inspect(noisy, domain="intensity")
    assert found.looks_spread == pytest.approx([9, 15], rel=0.1)
    assert found.looks == pytest.approx(10.4, rel=0.1)
    assert any("differ from part to part" in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("looks", "boundaries", "degrees", "correlation"),
    [
        ((8, 18), [30], 0, 0),
        ((8, 18), [-60], 103, 0.6),
        ((4, 8, 4), [-90, 70], -13, 0.3),
        ((4, 8, 16), [-70, 90], 40, 0),
    ],
)
def test_nearly_every_pixel_is_told_its_own_looks(looks, boundaries, degrees, correlation):
    noisy, _, strip = in_strips(looks, boundaries, degrees, correlation=correlation)
    parts = pickle.loads(pickle.dumps(estimate_speckle([noisy]).sub_swaths))
    told = looks_of_each_pixel(parts, noisy.shape)
    assert len(parts.looks) == len(looks)
    assert np.mean(np.abs(told / np.array(looks)[strip] - 1) < 0.12) > 0.985
    window = np.s_[100:300, 37:411]
    np.testing.assert_array_equal(np.array(parts.looks)[parts.index(*window)], told[window])


def test_a_line_between_the_windows_of_a_large_scene_is_put_midway(rng):
    corners = [(row, col) for row in (0, 3000, 6000) for col in (0, 2000, 4000, 6000)]
    looks = [8 if col < 3000 else 18 for _, col in corners]
    windows = [rng.gamma(each, 1 / each, (128, 128)).astype(np.float32) for each in looks]
    parts = estimate_speckle(windows, corners).sub_swaths
    for row in (0, 6000):
        told = np.array(parts.looks)[parts.index(slice(row, row + 1), slice(0, 6128))[0]]
        assert np.sum(told < 12) == pytest.approx(3064, abs=300)


def test_lee_does_better_told_the_looks_of_each_part():
    noisy, truth, _ = in_strips((8, 18), [0], 10, scene="city")
    found = estimate_speckle([noisy])

    def lee(looks):
        return autotune.despeckle(noisy, "lee", looks=looks, correlation=0, domain="intensity")

    index = found.sub_swaths.index(slice(0, 512), slice(0, 512))
    by_part = np.choose(index, [lee(looks) for looks in found.sub_swaths.looks])
    assert np.std(np.log(by_part / truth)) < 0.99 * np.std(np.log(lee(found.model.looks) / truth))


def test_stated_looks_hold_everywhere():
    assert estimate_speckle([in_strips((8, 18), [0], 0)[0]]).with_stated(9).sub_swaths is None


@pytest.mark.slow
@pytest.mark.parametrize("scene", ["fields", "city", "coast", "camera", "blocks"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.8), (9, 0.2)])
def test_even_speckle_has_no_sub_swaths(scene, looks, correlation):
    noisy, _ = autotune.simulate(scene, looks=looks, correlation=correlation)
    found = estimate_speckle([noisy])
    assert (found.sub_swaths, found.looks_spread) == (None, None)


@pytest.mark.parametrize("error_db", [-2, 2])
def test_a_straight_coast_under_a_wrong_noise_floor_is_no_sub_swath(error_db):
    ground = np.where(np.arange(384) < 230, 0.5, 30) * np.ones((384, 1))
    received, _ = autotune.simulate(ground + 1, looks=5, correlation=0.6)
    found = estimate_speckle([np.maximum(received - 1, 0) + np.float32(10 ** (error_db / 10))])
    assert found.sub_swaths is None
    assert found.model.looks == pytest.approx(5, rel=0.12)
