import numpy as np
import pytest

import autotune
from autotune.filters.targets import lift_targets
from autotune.study.inputs import read_inputs
from autotune.tuning.measuring.crops import point_targets
from autotune.tuning.settings import Settings


def inputs_of(*images, **settings):
    return read_inputs(images, [], Settings(domain="intensity", **settings))[0]


@pytest.mark.parametrize("size", [600, 1800])
def test_the_sample_has_a_fixed_size_and_no_pixel_is_scored_twice(size):
    noisy, _ = autotune.simulate("flat", size=size)
    inputs = inputs_of(noisy)

    scored = np.zeros(noisy.shape, int)
    for crop in inputs.search + inputs.held_out:
        place = tuple(slice(start, start + 96) for start in crop.corner)
        np.testing.assert_array_equal(crop.inner(crop.noisy), noisy[place])
        scored[place] += 1
    assert (len(inputs.search), len(inputs.held_out), scored.max()) == (8, 12, 1)


@pytest.mark.slow
def test_both_sets_cover_flat_and_rough_ground_in_every_image():
    images = [autotune.simulate("city", size=600, seed=seed)[0] for seed in range(3)]
    for image in images:
        image[:300] = autotune.simulate("flat", size=600)[0][:300]
    inputs = inputs_of(*images)
    for crops in (inputs.search, inputs.held_out):
        assert {crop.image for crop in crops} == {0, 1, 2}
        assert crops[0].roughness < 0.03 < 0.5 < crops[-1].roughness


def test_a_lone_target_is_in_the_sample():
    noisy, _ = autotune.simulate("flat", size=960)
    noisy[:480] *= np.repeat([1, 3], 8)[np.arange(960) % 16]
    noisy[700, 130] = 300
    inputs = inputs_of(noisy)
    assert any((crop.inner(crop.noisy) == 300).any() for crop in inputs.search + inputs.held_out)


def test_warns_of_images_from_different_sensors():
    one, other = (autotune.simulate("flat", size=128, looks=looks)[0] for looks in (1, 5))
    assert any("other speckle" in warning for warning in inputs_of(one, other).warnings)


@pytest.mark.slow
def test_says_when_an_image_cannot_give_the_crops_asked_for():
    large, narrow = (autotune.simulate("flat", size=size)[0] for size in (1500, 128))
    narrow[:, 45:] = np.nan
    assert any("gives no sample window" in warning for warning in inputs_of(large, narrow).warnings)
    assert any("320 high" in warning for warning in inputs_of(large, crop_size=512).warnings)


def test_every_target_that_a_study_guards_is_one_that_keep_targets_keeps():
    noisy, _ = autotune.simulate("camera")
    guarded = point_targets(noisy)
    assert guarded.any()
    assert lift_targets(noisy)[1][guarded].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lag_one", "size", "settings", "side", "count"),
    [
        (0.7, 700, {}, 96, 8),
        (0.85, 700, {}, 128, 8),
        (0.85, 400, {}, 96, 8),
        (0.85, 700, {"crops": 3}, 128, 3),
        (0.85, 700, {"crop_size": 64}, 64, 8),
    ],
    ids=["GRD", "oversampled", "no room", "crops given", "size given"],
)
def test_oversampled_speckle_gets_larger_crops(lag_one, size, settings, side, count):
    noisy, _ = autotune.simulate("flat", size=size, looks=5, correlation=lag_one)
    search = inputs_of(noisy, **settings).search
    assert [crop.inner(crop.noisy).shape for crop in search] == [(side, side)] * count
