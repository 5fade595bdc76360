import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import autotune
from autotune.engine.methods import plan_for
from autotune.engine.scratch_grid import ScratchGrid
from autotune.filters.guides import Guides
from autotune.filters.kernels.patch_means import patch_means
from autotune.filters.registry import builtin_filters
from autotune.filters.scene import Scene
from autotune.multitemporal.date_sums import median_brightness
from autotune.multitemporal.transients import transient_weights
from autotune.scene.collection import describe
from autotune.scene.dates.guides import GuideFinder
from autotune.scene.options import ReadOptions
from autotune.speckle.sharing import high_pass_sample, shared_speckle
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of

FLAT = np.ones((96, 96), np.float32)
seeds = st.integers(0, 10_000)


def with_holes(seed, shape, share=0.3):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(shape) < share, np.nan, rng.exponential(size=shape)).astype("f4")


def guides_of_first(dates):
    with describe([cube_of(VV=dates)], ReadOptions(domain="intensity")) as found:
        helpers = GuideFinder(found, found.backscatter, "dates").guides_of(found.backscatter[0])
        return helpers.read(slice(0, dates.shape[1]), slice(0, dates.shape[2]))


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@given(seeds, st.integers(1, 7), st.integers(1, 7), st.integers(0, 3))
def test_patch_means_are_the_means_of_the_valid_pixels(seed, rows, cols, margin):
    image = with_holes(seed, (rows, cols))
    padded = np.pad(image, margin + 1, constant_values=np.nan)
    expected = np.nanmean(np.lib.stride_tricks.sliding_window_view(padded, (3, 3)), axis=(2, 3))
    assert_allclose(patch_means(image, margin), expected, rtol=1e-5)


@given(seeds, st.integers(1, 7))
def test_the_usual_brightness_is_the_lower_median_of_the_dates_with_data(seed, count):
    dates = with_holes(seed, (count, 5, 6))
    patches = np.array([np.where(np.isnan(date), np.nan, patch_means(date)) for date in dates])
    middle = np.maximum(np.sum(~np.isnan(patches), axis=0) - 1, 0) // 2
    patch, pixel = (np.take_along_axis(np.sort(x, 0), middle[None], 0)[0] for x in (patches, dates))
    assert_allclose(median_brightness(list(dates)), np.maximum(patch, pixel / 2))


@given(seeds, st.floats(1.5, 6))
def test_a_weight_falls_from_the_limit_to_well_beyond_it(seed, limit):
    patches, usual = with_holes(seed, (2, 7, 9), 0.1)
    highest = ndimage.maximum_filter(np.nan_to_num(patches / usual), 3, mode="constant")
    expected = np.interp(highest, [limit, 1.6 * limit], [1, 0])
    assert_allclose(transient_weights(patches, usual, limit), expected, atol=1e-5)


def test_the_guide_is_the_mean_of_the_other_dates_at_this_ones_brightness():
    dates = dates_of(TRUTH, 6, looks=8)
    guides = guides_of_first(dates)
    expected = np.mean([date / 2 ** (at % 3) for at, date in enumerate(dates)][1:], axis=0)
    assert np.quantile(np.abs(guides.dates / expected - 1), 0.98) < 0.02
    assert guides.usual_count == pytest.approx(5, rel=0.1)
    assert np.median(guides.counts) == pytest.approx(guides.usual_count)


def test_in_a_long_stack_near_dates_count_most_and_far_ones_not_at_all():
    dates = np.array([autotune.simulate(TRUTH, looks=8, seed=at)[0] for at in range(15)])
    weights = np.array([1] * 5 + [0.5 ** (beyond / 2.5) for beyond in range(1, 7)] + [0] * 3)
    guides = guides_of_first(dates)
    expected = np.average(dates[1:], axis=0, weights=weights)
    assert np.quantile(np.abs(guides.dates / expected - 1), 0.98) < 0.02
    assert guides.usual_count == pytest.approx(weights.sum() ** 2 / np.sum(weights**2), rel=0.1)
    assert np.median(guides.counts) == pytest.approx(guides.usual_count, rel=1e-5)


def test_the_guide_has_none_of_the_dates_own_speckle_even_if_the_date_is_there_twice():
    dates = dates_of(FLAT, 4)
    guides = guides_of_first(np.array([*dates, dates[0] * 1.1]))
    assert abs(np.corrcoef(guides.dates.ravel(), dates[0].ravel())[0, 1]) < 0.04
    assert guides.usual_count <= 3


def test_dates_that_share_speckle_are_worth_fewer():
    apart = dates_of(FLAT, 14, looks=2) / 2 ** (np.arange(14) % 3)[:, None, None]
    coherent = np.array([(apart[at] + apart[at + 1] + apart[at + 2]) / 3 for at in range(12)], "f4")
    shared = shared_speckle([high_pass_sample([date]) for date in coherent])
    assert [np.diag(shared, lag).mean() for lag in (1, 2, 3)] == pytest.approx(
        [2 / 3, 1 / 3, 0], abs=0.06
    )
    assert 2.5 < guides_of_first(coherent).usual_count < 5


@pytest.mark.parametrize("name", sorted(builtin_filters()))
def test_every_filter_takes_guides_and_keeps_the_mask_and_the_mean(name):
    own, *others = (date[:48, :48] for date in dates_of(TRUTH, 12)[::3])
    own[5:9, 20:30], own[30, 30] = np.nan, 0
    counts = np.where(np.arange(48) < 40, np.float32(2), 0) * np.ones_like(own)
    dates = np.where(counts > 0, (others[0] + others[1]) / 2, np.float32(np.nan))
    guides = Guides(dates=dates, counts=counts, usual_count=2, polarisation=others[2] / 5)
    filter_ = builtin_filters()[name]
    params = filter_.resolve({"keep_targets": True})
    filtered = plan_for(filter_, params, Scene.from_windows([own], 4), guides).despeckle(
        own, guides
    )
    assert filtered.dtype == np.float32
    assert np.array_equal(np.isfinite(filtered), np.isfinite(own))
    assert np.nanmean(own[filtered > 0] / filtered[filtered > 0]) == pytest.approx(1, abs=0.15)


def test_a_users_function_is_given_the_mean_with_its_looks():
    told = []

    def note_looks(image, looks):
        told.append(looks)
        return ndimage.uniform_filter(image, 5)

    autotune.despeckle(cube_of(VV=dates_of(FLAT, 5)), note_looks, looks=4, together="dates")
    assert max(told) == pytest.approx(20, rel=0.1)
    assert min(told) < 4


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_scratch_grid_gives_back_what_was_written_and_nan_beyond_its_edges(tmp_path, on_disk):
    grid = ScratchGrid(np.s_[0:6, 0:7], 2, tmp_path / "grid" if on_disk else None)
    planes, expected = with_holes(0, (2, 3, 4), 0), np.zeros((2, 6, 7), np.float32)
    grid.write(np.s_[2:5, 3:7], planes)
    expected[:, 2:5, 3:7] = planes
    padded = np.pad(expected, [(0, 0), (2, 0), (0, 3)], constant_values=np.nan)
    assert_allclose(grid.read(slice(-2, 5), slice(1, 10)), padded[:, :7, 1:])
