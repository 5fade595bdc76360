from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from autotune.filters.memo import Memo
from autotune.filters.non_local import collaborative
from autotune.filters.non_local.block_bases import WAVELETS, basis
from autotune.filters.non_local.block_matching import (
    MAX_REACH,
    PLACES_ACROSS,
    BlockGrid,
    match_blocks,
)
from autotune.filters.non_local.fans import fans, flatness_limit, is_flat
from autotune.filters.scene import Scene
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from tests.filters.camera import camera_psnr, despeckled
from tests.filters.non_local import literal_groups as literal
from tests.filters.non_local.test_ppb import two_fields


def half_flat(shape, looks):
    image = two_fields(shape, looks)
    image[:, : shape[1] // 2] = np.random.default_rng(1).gamma(looks, 1 / looks, shape)[:, 1::2]
    return image


def assert_equal_but_for_ties(filtered, expected):
    """Single precision orders a few near ties among the matches differently."""
    error = np.abs(filtered / expected - 1)
    assert np.median(error) < 1e-3
    assert np.quantile(error, 0.9) < 5e-3
    assert error.max() < 0.1


@given(st.integers(4, 16), st.integers(5, MAX_REACH), st.sampled_from([16, 32]), st.booleans())
def test_matches_are_the_nearest_blocks_in_order(block, reach, count, piloted):
    amplitude = np.sqrt(two_fields((block + 7, block + 24), 2)).astype(np.float32)
    pilot = np.sqrt(two_fields(amplitude.shape, 30, seed=1)).astype(np.float32) if piloted else None
    grid = BlockGrid.over(amplitude > 0, block)
    guide = grid.plane(pilot**2) if piloted else None
    matches = match_blocks(grid, grid.plane(amplitude), grid.reaches(reach), count, guide)
    for i, j in np.ndindex(matches.shape[:2]):
        top, left = grid.tops[i], grid.lefts[j]
        distance = literal.distances(amplitude, (top, left), block, reach, pilot)
        down, right = np.divmod(matches[i, j], PLACES_ACROSS)
        found = distance[top + down - MAX_REACH, left + right - MAX_REACH]
        assert_allclose(found, np.sort(distance, axis=None)[:count], rtol=1e-3)
        assert len(set(matches[i, j])) == count


@pytest.mark.parametrize(("wavelet", "block"), [("db4", 8), ("bior1.5", 8), ("haar", 4)])
def test_fans_equals_the_formulas(wavelet, block):
    image, looks, side = half_flat((20, 44), 2), 2, 7
    limit = flatness_limit(looks, side**2, 0.004)

    def reach_at(corner):
        centre = [at + block // 2 for at in corner]
        window = image[tuple(slice(max(0, at - side // 2), at + side // 2 + 1) for at in centre)]
        return 9 if np.log(window.mean()) - np.log(window).mean() < limit else 19

    assert {reach_at(corner) for corner in literal.references(image.shape, block)} == {9, 19}
    expected = literal.two_passes(
        image, looks, block, reach_at, literal.thresholding(wavelet, 2.5, looks)
    )
    params = {"classifier_block": side, "false_alarm": 0.004, "threshold": 2.5, "block": block}
    assert_equal_but_for_ties(despeckled("fans", image, looks, wavelet=wavelet, **params), expected)


@pytest.mark.slow
def test_sar_bm3d_equals_the_formulas():
    image = two_fields((16, 21), 3)
    expected = literal.two_passes(image, 3, 8, lambda corner: 7, literal.undecimated_lmmse(3))
    assert_equal_but_for_ties(despeckled("sar-bm3d", image, 3, search=15), expected)


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_every_basis_isolates_the_mean_and_inverts(wavelet):
    for size in range(4, 17):
        matrix = basis(wavelet, size)
        assert_allclose(matrix @ np.ones(size), np.sqrt(size) * np.eye(size)[0], atol=1e-7)
        if wavelet.startswith("bior"):
            assert np.linalg.cond(matrix) < 2
        else:
            assert_allclose(matrix @ matrix.T, np.eye(size), atol=1e-7)


@given(st.integers(4, 16), st.sampled_from(WAVELETS))
def test_a_threshold_of_zero_gives_the_image_back_with_any_block(block, wavelet):
    image = two_fields((23, 29), 4)
    image[5:9, 20:] = np.nan
    filtered = despeckled("fans", image, 4, block=block, wavelet=wavelet, threshold=0)
    assert_allclose(filtered, image, rtol=1e-3)


@pytest.mark.parametrize(("looks", "side"), [(1, 4), (4.4, 7), (2, 16)])
def test_the_classifier_has_the_false_alarm_rate_asked_for(looks, side, rng):
    speckle = rng.gamma(looks, 1 / looks, (900, 900)).astype(np.float32)
    flat = is_flat(speckle, looks, side, 0.02)[side:-side, side:-side]
    assert 1 - flat.mean() == pytest.approx(0.02, rel=0.2)


@pytest.mark.parametrize("name", ["fans", "sar-bm3d"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (1, 0.5), (4.4, 0.7)])
@pytest.mark.parametrize("looks_scale", [1, 0.1])
def test_flat_ground_keeps_its_mean(name, looks, correlation, looks_scale, rng):
    model = SpeckleModel.from_lag_one(looks, correlation, correlation)
    image = draw_speckle((80, 80), model, rng)
    filtered = despeckled(name, image, looks, looks_scale=looks_scale)
    assert abs(10 * np.log10(filtered.mean() / image.mean())) < 0.1


def test_a_bright_target_leaves_the_mean_of_the_ground_around_it(rng):
    image = rng.exponential(size=(64, 64))
    expected = despeckled("fans", image)
    image[32, 32] = 1e6
    distance = np.abs(np.indices(image.shape) - 32).max(axis=0)
    ring = (distance > 7) & (distance < 14)
    ratio = despeckled("fans", image)[ring].mean() / expected[ring].mean()
    assert abs(10 * np.log10(ratio)) < 0.2


def test_ringing_at_a_strong_edge_leaves_no_zeros(rng):
    truth = np.where(np.add(*np.indices((48, 48))) % 14 < 3, 1.0, 1e4)
    assert despeckled("fans", truth * rng.exponential(size=truth.shape)).min() > 0


def test_trials_share_the_first_matches_and_get_the_same_image(monkeypatch):
    image = half_flat((40, 48), 2).astype(np.float32)
    scene = Scene.from_windows([image], 2)
    trial = {"wavelet": "haar", "threshold": 3.5, "classifier_block": 5, "false_alarm": 0.01}
    expected = fans(image, Scene.from_windows([image], 1.5), **trial)
    study = replace(scene, memo=Memo(2**24))
    fans(image, study)

    group_sizes = []

    def counting(grid, amplitude, reaches, count, *rest):
        group_sizes.append(count)
        return match_blocks(grid, amplitude, reaches, count, *rest)

    monkeypatch.setattr(collaborative, "match_blocks", counting)
    assert_array_equal(
        fans(image, replace(study, speckle=study.speckle.with_looks(1.5)), **trial), expected
    )
    assert group_sizes == [32]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "looks", "check"),
    [("fans", 1, 26.49), ("fans", 4, 28.78), ("sar-bm3d", 1, 26.73), ("sar-bm3d", 4, 28.66)],
)
def test_psnr(name, looks, check):
    assert camera_psnr(name, looks) > check - 0.2
