import json

import numpy as np
import pytest
from scipy import stats

import autotune
from autotune.speckle.scenes import SCENES


@pytest.mark.parametrize("scene", SCENES)
def test_every_scene_is_a_positive_truth_under_unit_mean_speckle(scene):
    noisy, truth = autotune.simulate(scene, size=128, looks=4)
    assert noisy.shape == truth.shape == (128, 128)
    assert truth.min() > 0
    assert np.mean(noisy / truth) == pytest.approx(1, abs=0.02)
    np.testing.assert_array_equal(noisy, autotune.simulate(scene, size=128, looks=4)[0])


def test_blocks_have_the_papers_values():
    values, counts = np.unique(autotune.simulate("blocks")[1], return_counts=True)
    assert values.tolist() == [2, 10, 40, 60, 80, 240]
    assert counts[-1] == 20 * 16 + 20 * 8


def test_g0_data_follow_their_law():
    noisy, _ = autotune.simulate("flat", size=128, looks=2, texture="g0", smoothness=3)
    assert stats.kstest(noisy.ravel() * 3 / 2, stats.f(4, 6).cdf).pvalue > 0.001


@pytest.mark.parametrize(("law", "variance"), [("k", 1 / 5), ("g0", 1 / 3), ("gh", 1 / 10)])
def test_texture_has_unit_mean_and_its_laws_variance(law, variance):
    _, truth = autotune.simulate("flat", texture=law, smoothness=5)
    assert (truth.mean(), truth.var()) == pytest.approx((1, variance), rel=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scene": "feilds"}, "Did you mean 'fields'"),
        ({"size": 10**6}, "size must be"),
        ({"looks": 0}, "looks must be"),
        ({"correlation": 1.0}, "correlation must be"),
        ({"texture": "g0", "smoothness": 1}, "above 1"),
        ({"noise_floor": float("nan")}, "noise floor must be"),
        ({"noise_floor": "low"}, "noise floor must be"),
        ({"clip": True}, "give a noise floor"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(autotune.InputError, match=cause):
        autotune.simulate(**arguments)


@pytest.mark.slow
def test_the_command_writes_what_inspect_reads_back(cli):
    cli("simulate", "a.tif", "--truth", "b.npy", "--looks", "3", "--correlation", "0.5,0.2")
    found = json.loads(cli("inspect", "a.tif", "--json").stdout)
    assert found["looks"] == pytest.approx(3, rel=0.06)
    assert found["correlation"] == pytest.approx({"rows": 0.5, "cols": 0.2}, abs=0.05)
    assert "--overwrite" in cli("simulate", "a.tif", expect=2).stderr


def test_a_noise_floor_is_speckled_with_the_ground_and_then_subtracted():
    noisy, truth = autotune.simulate("flat", size=128, looks=4, noise_floor=3)
    assert noisy.dtype == np.float32
    assert np.all(truth == 1)
    law = stats.gamma(4, loc=-(10**0.3), scale=(1 + 10**0.3) / 4)
    assert stats.kstest(noisy.ravel(), law.cdf).pvalue > 0.001


def test_the_command_clips_a_noise_floor_above_zero(cli, tmp_path):
    cli("simulate", "a.npy", "--scene", "coast", "--size", "64", "--noise-floor", "-20", "--clip")
    unclipped, _ = autotune.simulate("coast", size=64, noise_floor=-20)
    assert unclipped.min() < 0
    np.testing.assert_allclose(np.load(tmp_path / "a.npy"), np.maximum(unclipped, 5e-5), rtol=1e-6)
