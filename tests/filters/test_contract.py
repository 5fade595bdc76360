"""What every filter promises, whatever it does inside."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from autotune.filters.registry import builtin_filters
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.tuning.search.space_files import shipped_spaces
from tests.filters.camera import despeckled

FILTERS = builtin_filters()
LOOKS = 2.0

every_filter = pytest.mark.parametrize("name", FILTERS)
every_setting = pytest.mark.parametrize(
    ("name", "given"),
    [pytest.param(name, {}, id=name) for name in FILTERS]
    + [
        pytest.param(name, given, id=f"{name}-{'-'.join(given)}")
        for name in ("lee", "lee-sigma", "frost", "srad")
        for given in (
            {"decimate": 2},
            {"keep_targets": True},
            {"decimate": 3, "keep_targets": True},
        )
        if name in FILTERS
    ],
)


def flat_ground(shape, seed=0):
    return np.random.default_rng(seed).gamma(LOOKS, 1 / LOOKS, shape).astype(np.float32)


def varied_ground(shape):
    """Fields of two levels, a bright line and a few point targets, under speckle."""
    rows, cols = np.indices(shape)
    truth = np.where((rows // 19 + cols // 23) % 2, 4.0, 1.0)
    truth[(rows + 2 * cols) % 97 == 0] = 12
    truth[5::29, 7::31] = 300
    return (truth * flat_ground(shape)).astype(np.float32)


def assert_sound(filtered, image):
    assert filtered.shape == image.shape
    assert filtered.dtype == np.float32
    assert_array_equal(np.isnan(filtered), ~np.isfinite(image))
    assert not np.isinf(filtered).any()
    assert not (filtered < 0).any()


@every_setting
@pytest.mark.parametrize("value", [0.0, 3e-7, 41.5])
def test_constant_in_constant_out(name, given, value):
    filtered = despeckled(name, np.full((24, 29), value), LOOKS, **given)
    assert_allclose(filtered, value, rtol=1e-4)


@every_filter
def test_flat_ground_gets_smoother(name):
    image = flat_ground((48, 48))
    filtered = despeckled(name, image, LOOKS)
    assert filtered.std() / filtered.mean() < 0.9 * image.std() / image.mean()


@every_setting
def test_scale_invariant(name, given):
    image = varied_ground((40, 44))
    expected = despeckled(name, image, LOOKS, **given)
    for factor in (1e-8, 3e-5, 1e8):
        error = np.abs(despeckled(name, image * factor, LOOKS, **given) / factor / expected - 1)
        # Scaling rounds the input, which may tip a threshold or a block match here and there.
        assert np.quantile(error, 0.99) < 1e-3, factor
        assert np.median(error) < 1e-4, factor


@every_filter
def test_input_is_untouched_and_the_result_repeats(name):
    filter_ = FILTERS[name]
    image = varied_ground((30, 34))
    image[3, 4] = np.nan
    before = image.copy()
    scene, own = Scene.from_windows([before], LOOKS), filter_.own(filter_.resolve())
    first, second = filter_(image, scene, **own), filter_(image, scene, **own)
    assert_array_equal(image, before)
    assert not np.shares_memory(first, image)
    assert_array_equal(first[~np.isnan(image)], second[~np.isnan(image)])


@every_setting
def test_no_data_stays_where_it_is(name, given):
    image = varied_ground((40, 44))
    rows, cols = np.indices(image.shape)
    image[rows + 2 * cols < 30] = np.nan
    image[20, 20], image[30, 31] = np.nan, np.inf
    image[2, 2] = 1.5  # alone among no data
    assert_sound(despeckled(name, image, LOOKS, **given), image)


@every_filter
def test_all_no_data(name):
    assert np.isnan(despeckled(name, np.full((9, 12), np.nan))).all()


@every_setting
def test_pixels_beside_no_data_keep_their_mean(name, given):
    image = flat_ground((256, 32))
    # Against the filter's own result, because a median or a mode lies below the mean everywhere.
    expected = despeckled(name, image, LOOKS, **given)[:, 12:].mean()
    image[:, :12] = np.nan
    beside = despeckled(name, image, LOOKS, **given)[:, 12].mean()
    assert beside == pytest.approx(expected, rel=0.1)


@every_setting
def test_zeros_are_data(name, given):
    image = varied_ground((48, 52))
    image[4::9, 3::7] = 0
    image[10:38, 12:40] = 0
    filtered = despeckled(name, image, LOOKS, **given)
    assert_sound(filtered, image)
    assert filtered[24, 26] < 0.5 * np.median(image[image > 0])


@every_filter
def test_negative_values_count_as_zero(name):
    image = varied_ground((24, 29))
    image[4::9, 3::7] = -0.01
    assert_allclose(
        despeckled(name, image, LOOKS), despeckled(name, image.clip(0), LOOKS), rtol=1e-6
    )


@every_setting
@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1), (2, 3), (7, 45), (45, 9)], ids=str)
def test_tiny_and_thin_images(name, given, shape):
    image = flat_ground(shape)
    filtered = despeckled(name, image, LOOKS, **given)
    assert_sound(filtered, image)
    assert 0.5 * image.min() <= filtered.mean() <= 2 * image.max()


@every_filter
@pytest.mark.parametrize("looks", [1e-3, 1e6])
def test_extreme_looks(name, looks):
    image = varied_ground((24, 29))
    assert_sound(despeckled(name, image, looks), image)


@pytest.mark.parametrize("name", [name for name in FILTERS if FILTERS[name].uses_looks])
@pytest.mark.parametrize("looks_scale", [0.01, 100])
def test_wrong_looks_do_not_move_the_level(name, looks_scale):
    image = flat_ground((48, 48))
    filtered = despeckled(name, image, LOOKS, looks_scale=looks_scale)
    assert filtered.mean() == pytest.approx(image.mean(), rel=0.25)


@every_setting
@pytest.mark.parametrize("axis", [0, 1])
def test_a_bright_target_leaves_no_trace_beyond_the_halo(name, given, axis):
    filter_ = FILTERS[name]
    params = filter_.resolve(given)
    beyond = 5 + halo_of(filter_, params)
    image = np.ascontiguousarray(flat_ground((beyond + 40, 24)).swapaxes(0, axis))
    scene = Scene.from_windows([flat_ground((96, 96), seed=1)], LOOKS)
    expected = run_filter(filter_, image, scene, params).swapaxes(0, axis)
    image[4, 4] = 1e6
    filtered = run_filter(filter_, image, scene, params).swapaxes(0, axis)
    assert_allclose(filtered[beyond:], expected[beyond:], rtol=1e-4)


@every_filter
def test_a_bright_target_in_the_scene_sample_hardly_matters(name):
    filter_ = FILTERS[name]
    image, sample = flat_ground((32, 32)), flat_ground((256, 256), seed=1)
    with_target = sample.copy()
    with_target[100, 100] = 1e6
    expected, filtered = (
        run_filter(filter_, image, Scene.from_windows([window], LOOKS), filter_.resolve())
        for window in (sample, with_target)
    )
    assert_allclose(filtered, expected, rtol=1e-3)


@every_setting
@pytest.mark.parametrize("axis", [0, 1])
def test_a_padded_tile_equals_the_whole(name, given, axis):
    filter_ = FILTERS[name]
    params = filter_.resolve(given)
    halo, alignment = halo_of(filter_, params), alignment_of(filter_, params)
    start = alignment * -(-11 // alignment)
    first, last = start + halo, start + halo + 21
    image = varied_ground((last + halo + 10, 26))
    image[first + 3, 5], image[first - 1, 9:12], image[last, 20] = 0, np.nan, 1e4
    scene = Scene.from_windows([image], LOOKS)

    def along_axis(part):
        return run_filter(filter_, part.swapaxes(0, axis), scene, params).swapaxes(0, axis)

    tile = along_axis(image[start : last + halo])
    assert_allclose(tile[halo : halo + 21], along_axis(image)[first:last], rtol=1e-4)


@every_filter
def test_the_search_space_is_valid_and_holds_the_default(name):
    filter_ = FILTERS[name]
    space = shipped_spaces()[name]
    baseline = filter_.resolve(space.pop("baseline", {}))
    assert space["keep_targets"] is True
    for key, values in space.items():
        parameter = filter_.parameter(key)
        if isinstance(values, dict):
            assert values["low"] <= baseline[key] <= values["high"], key
            values = [values["low"], values["high"]]
        elif isinstance(values, list):
            assert baseline[key] in values, key
        else:
            values = [values]
        for value in values:
            assert parameter.checked(value, owner=name) == value
