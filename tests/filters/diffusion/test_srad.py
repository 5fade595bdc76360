from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from autotune import InputError
from autotune.filters.diffusion import srad as srad_module
from autotune.filters.diffusion.srad import srad
from autotune.filters.memo import Memo
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from tests.filters.camera import camera_psnr, despeckled
from tests.filters.halos import tile_error


def literal_srad(image, looks, steps, decay, time_step):
    for step in range(steps):
        q0 = np.exp(-decay * step * time_step) / np.sqrt(looks)
        padded = np.pad(image, 1, mode="edge")
        north, south = padded[:-2, 1:-1] - image, padded[2:, 1:-1] - image
        west, east = padded[1:-1, :-2] - image, padded[1:-1, 2:] - image
        gradient = (north**2 + south**2 + west**2 + east**2) / image**2
        laplacian = (north + south + west + east) / image
        q_squared = (gradient / 2 - laplacian**2 / 16) / (1 + laplacian / 4) ** 2
        c = np.clip(1 / (1 + (q_squared - q0**2) / (q0**2 * (1 + q0**2))), 0, 1)
        beside = np.pad(c, 1, mode="edge")
        flow = c * (north + west) + beside[2:, 1:-1] * south + beside[1:-1, 2:] * east
        image = image + time_step / 4 * flow
    return image


@given(st.floats(0.5, 8), st.integers(1, 40), st.floats(0, 0.3), st.floats(0.02, 1))
def test_follows_the_published_scheme(looks, steps, decay, time_step):
    image = np.random.default_rng(steps).gamma(2, 0.5, (13, 21))
    found = despeckled(
        "srad", image, looks, time=steps * time_step, decay=decay, time_step=time_step
    )
    assert_allclose(found, literal_srad(image, looks, steps, decay, time_step), rtol=1e-4)


@pytest.mark.parametrize(("looks", "psnr"), [(1, 23.86), (4, 26.84)])
def test_psnr(looks, psnr):
    assert camera_psnr("srad", looks) > psnr - 0.2


def test_no_data_is_a_wall_and_the_sum_is_kept(rng):
    image = rng.exponential(size=(30, 40))
    image[:, 25], image[5:15, 5:15] = np.nan, 0
    filtered = despeckled("srad", image)
    assert_allclose(filtered[:, :25], despeckled("srad", image[:, :25]), rtol=1e-4, atol=1e-7)
    assert np.nansum(filtered) == pytest.approx(np.nansum(image), rel=1e-5)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"time": 2, "time_step": 1},
        {"time": 60, "decay": 0.05, "time_step": 0.2},
        {"time": 200, "decay": 0.005, "time_step": 0.2, "looks_scale": 0.15},
    ],
)
def test_the_practical_halo_holds(params):
    assert tile_error("srad", **params) < 1e-4


def test_trials_share_early_steps_and_get_the_same_bits(rng, monkeypatch):
    image = rng.exponential(size=(20, 23)).astype(np.float32)
    alone = Scene.from_windows([image], 1)
    sharing = replace(alone, memo=Memo(10**6))
    diffuse, taken = srad_module._diffuse, []

    def counted(state, variances, rate):
        taken.append(len(variances))
        diffuse(state, variances, rate)

    monkeypatch.setattr(srad_module, "_diffuse", counted)
    for changes, new_steps in [
        ({"time": 5}, 100),
        ({"time": 15}, 300 - 64),
        ({"time": 7}, 140 - 128),
        ({"time": 5, "decay": 0.1}, 100),
        ({"time": 5, "looks_scale": 0.5}, 100),
        ({"time": 10, "time_step": 0.1}, 100),
    ]:
        params = srad.resolve(changes)
        expected = run_filter(srad, image, alone, params)
        taken.clear()
        assert_array_equal(run_filter(srad, image, sharing, params), expected)
        assert sum(taken) == new_steps


def test_too_many_steps_are_refused():
    with pytest.raises(InputError, match="Raise time_step"):
        srad.resolve({"time": 1000})
