import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from skimage.restoration import denoise_tv_chambolle

from autotune.filters.diffusion.atv import noise_level, weight_and_gain
from autotune.filters.diffusion.total_variation import Chambolle
from autotune.filters.scene import Scene
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from tests.filters.camera import camera_psnr, despeckled
from tests.filters.halos import tile_error


def two_fields(shape, looks=2, seed=0):
    image = np.random.default_rng(seed).gamma(looks, 1 / looks, shape)
    image[:, shape[1] // 2 :] *= 6
    return image.astype(np.float32)


@given(st.floats(0.1, 1), st.integers(0, 100))
def test_chambolle_converges_to_scikit_images_result(weight, seed):
    log = np.log(two_fields((9, 12), seed=seed))
    expected = denoise_tv_chambolle(log.astype(float), weight, eps=0, max_num_iter=1500)
    assert_allclose(Chambolle(log).advance(weight, 1500), expected, atol=0.01)


def test_tv_minimises_equation_47():
    image, looks, weight = two_fields((6, 8)), 4, 0.8

    def cost(flat, rounding=0.0):
        u = flat.reshape(image.shape)
        down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        variation = np.sqrt(down**2 + across**2 + rounding).sum()
        return variation + np.sqrt(looks) / weight * np.sum(u + image * np.exp(-u))

    general = optimize.minimize(cost, np.log(image, dtype=float).ravel(), args=(1e-6,)).x
    found = np.log(despeckled("tv", image, looks, weight=weight, iterations=500), dtype=float)
    assert cost(found) <= cost(general)
    assert_allclose(found.ravel(), general, atol=0.01)


def test_the_wavelet_estimate_finds_the_noise_beside_an_edge_and_no_data(rng):
    log = rng.normal(0, 0.4, (128, 128)).astype(np.float32)
    log[:, 64:] += 5
    log[:20, :50] = np.nan
    assert noise_level(log) == pytest.approx(0.4, rel=0.04)


@pytest.mark.parametrize("noise_scale", [0.6, 0.9])
def test_atv_removes_as_much_as_it_is_asked_to(noise_scale):
    image = two_fields((128, 128))
    removed = np.log(despeckled("atv", image, noise_scale=noise_scale) / image).std()
    assert removed == pytest.approx(noise_scale * noise_level(np.log(image)), rel=0.05)


@pytest.mark.parametrize(
    ("looks", "correlation", "noise_scale"), [(1, 0, 1), (1, 0, 0.7), (4.4, 0.7, 5)]
)
def test_atv_keeps_the_mean_of_flat_ground(rng, looks, correlation, noise_scale):
    model = SpeckleModel.from_lag_one(looks, correlation, correlation)
    image = draw_speckle((192, 192), model, rng)
    kept = despeckled("atv", image, noise_scale=noise_scale).mean() / image.mean()
    assert abs(10 * np.log10(kept)) < 0.1


def test_zeros_in_the_sample_are_not_taken_for_quiet_ground():
    image = two_fields((128, 128))
    with_zeros = np.pad(image, ((0, 256), (0, 0)))
    found, expected = (
        weight_and_gain(Scene.from_windows([x], 1), 1, 100) for x in (with_zeros, image)
    )
    assert found == expected


@pytest.mark.parametrize(("name", "looks", "psnr"), [("tv", 1, 24.96), ("atv", 4, 27.5)])
def test_psnr(name, looks, psnr):
    assert camera_psnr(name, looks) > psnr - 0.2


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("tv", {}),
        ("tv", {"weight": 6, "iterations": 20}),
        ("tv", {"weight": 6, "iterations": 120}),
        ("tv", {"weight": 6, "iterations": 240}),
        ("atv", {}),
        ("atv", {"noise_scale": 8, "iterations": 50}),
        ("atv", {"noise_scale": 8, "iterations": 400}),
    ],
)
def test_the_practical_halo_holds(name, params):
    assert tile_error(name, **params) < 1e-4
