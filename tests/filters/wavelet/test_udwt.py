import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage, special

from autotune.filters.wavelet.amplitude import Shrinkage
from autotune.filters.wavelet.shrinkage import (
    SHAPES,
    gaussian_estimate,
    generalised_estimate,
    kurtosis_of,
    laplacian_estimate,
)
from autotune.filters.wavelet.stationary_wavelet import shrink_details
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from tests.filters.camera import camera_psnr, despeckled
from tests.filters.halos import tile_error

every_filter = pytest.mark.parametrize(
    "name", ["udwt-lmmse", "udwt-map-lg", "udwt-map-gg", "udwt-map-lg-s", "udwt-map-gg-s"]
)


def linear(band, clean, noise):
    return band * clean / (clean + noise)


def soft(band, clean, noise):
    return pywt.threshold(band, np.sqrt(2) * noise / np.sqrt(clean + 1e-30), "soft")


def literal_shrinkage(amplitude, looks, rule, levels, window):
    """PyWavelets' periodic transform, with equivalent filters read off its impulse response."""
    variance = looks * (special.gamma(looks) / special.gamma(looks + 0.5)) ** 2 - 1
    impulse = np.zeros_like(amplitude)
    impulse[tuple(side // 2 for side in amplitude.shape)] = 1
    smooth, *bands = pywt.swt2(amplitude, "bior4.4", levels, trim_approx=True)
    _, *responses = pywt.swt2(impulse, "bior4.4", levels, trim_approx=True)
    shrunk = []
    for level, details, filters in zip(range(levels, 0, -1), bands, responses, strict=True):
        power = ndimage.uniform_filter(amplitude**2, window + 2 * level)
        spectrum = np.fft.fft2(variance / (1 + variance) * power)
        noises = [
            np.fft.ifft2(spectrum * np.fft.fft2(np.fft.ifftshift(response**2))).real
            for response in filters
        ]
        totals = [ndimage.uniform_filter(band**2, window + 2 * level) for band in details]
        shrunk.append(
            tuple(
                rule(band, np.maximum(total - noise, 0), noise)
                for band, total, noise in zip(details, totals, noises, strict=True)
            )
        )
    return pywt.iswt2([smooth, *shrunk], "bior4.4")


@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 5))
def test_the_transform_inverts_at_any_size(rows, cols, levels):
    image = np.random.default_rng(rows).random((rows, cols), np.float32)
    restored = shrink_details(image, levels, lambda level: lambda band, down, across: band)
    assert_allclose(restored, image, atol=1e-5)


@pytest.mark.parametrize(
    ("estimate", "rule"), [(gaussian_estimate, linear), (laplacian_estimate, soft)]
)
def test_agrees_with_the_formulas_on_pywavelets_transform(rng, estimate, rule):
    amplitude = np.sqrt(rng.gamma(2, 0.5, (192, 192)))
    amplitude[80:110, 90:100] *= 4
    found = Shrinkage(SpeckleModel(2), 3, 9).shrink(
        amplitude.astype(np.float32), lambda _: estimate
    )
    expected = literal_shrinkage(amplitude, 2, rule, 3, 9)
    assert_allclose(found[64:-64, 64:-64], expected[64:-64, 64:-64], atol=0.01)


@given(st.sampled_from(SHAPES.tolist()), st.floats(0.05, 20), st.floats(0.05, 20))
def test_the_generalised_estimate_minimises_equation_31(shape, clean, noise):
    observed = np.linspace(-20, 20, 41, dtype=np.float32)
    eta = np.sqrt(special.gamma(3 / shape) / special.gamma(1 / shape) / clean)

    def cost(value):
        return np.abs(eta * value) ** shape + (observed - value) ** 2 / (2 * noise)

    moments = (np.full_like(observed, x) for x in (clean, noise, 0.9999 * kurtosis_of(shape)))
    found = generalised_estimate(observed.copy(), *moments)
    least = cost(np.linspace(0, 1, 4001)[:, None] * observed).min(axis=0)
    assert np.all(cost(found) <= 1.001 * least)


@pytest.mark.parametrize(
    ("name", "looks", "psnr"),
    [
        ("udwt-lmmse", 1, 23.73),
        ("udwt-lmmse", 4, 27.30),
        ("udwt-map-lg", 1, 25.19),
        ("udwt-map-lg", 4, 27.80),
        ("udwt-map-gg", 4, 27.80),
    ],
)
def test_psnr(name, looks, psnr):
    assert camera_psnr(name, looks) > psnr - 0.2


@every_filter
@pytest.mark.parametrize("looks_scale", [1, 0.1])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (4.4, 0.7)])
def test_flat_ground_keeps_its_mean(rng, name, looks, correlation, looks_scale):
    image = draw_speckle((96, 96), SpeckleModel.from_lag_one(looks, correlation, correlation), rng)
    kept = despeckled(name, image, looks, looks_scale=looks_scale).mean() / image.mean()
    assert abs(10 * np.log10(kept)) < 0.1


@every_filter
def test_a_point_target_is_put_back_and_does_not_ring(rng, name):
    ground = rng.exponential(size=(64, 64)).astype(np.float32)
    image = ground.copy()
    image[30, 30] = 1e5
    expected = despeckled(name, ground)
    expected[30, 30] = 1e5
    assert_allclose(despeckled(name, image), expected, rtol=0.1)
    assert not np.allclose(despeckled(name, image, target_percentile=100), expected, rtol=0.5)


@every_filter
@pytest.mark.parametrize("levels", [1, 2, 4])
def test_the_halo_holds_beside_filled_no_data(name, levels):
    assert tile_error(name, levels=levels) < 1e-4
