import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from autotune.speckle.spectrum import band_edge, power_spectrum, to_baseband
from autotune.speckle.whitening import whitened_intensity
from tests.speckle.slc import focused, hamming, lag_one, scatterers


def decibels(after, before):
    return 10 * np.log10(np.nanmean(after) / np.nanmean(before))


@pytest.mark.parametrize("constant", [0.75, 0.6])
@pytest.mark.parametrize(("ramp", "centre"), [(0, 0), (0, 2.5), (0.04, -1), (-0.1, 0)])
@pytest.mark.parametrize("turned", [False, True])
def test_a_full_band_gives_back_the_scatterers(constant, ramp, centre, turned):
    samples = focused((200, 240), constant=constant, ramp=ramp, centre=centre)
    white = whitened_intensity(samples.T).T if turned else whitened_intensity(samples)
    truth = np.abs(scatterers((200, 240))) ** 2
    assert np.corrcoef(white[3:-3, 3:-3].ravel(), truth[3:-3, 3:-3].ravel())[0, 1] > 0.97
    assert np.abs(lag_one(white[3:-3, 3:-3])).max() < 0.02
    assert abs(decibels(white, np.abs(samples) ** 2)) < 0.03


@pytest.mark.parametrize("band", [0.85, 0.67, 0.5])
def test_an_oversampled_image_keeps_the_correlation_of_a_flat_band(band):
    samples = focused((256, 256), band=band, ramp=0.04)
    white = whitened_intensity(samples)
    assert_allclose(lag_one(white), np.sinc(band) ** 2, atol=0.035)
    assert abs(decibels(white, np.abs(samples) ** 2)) < 0.05


def test_noise_beyond_the_band_is_not_raised_to_the_signal():
    samples = focused((256, 256), band=0.6) + 0.1 * scatterers((256, 256), seed=1)
    assert min(lag_one(whitened_intensity(samples))) > 0.8 * np.sinc(0.6) ** 2


def test_the_spectrum_and_its_edge_are_those_simulated():
    power = power_spectrum(focused((256, 256), band=0.7))
    expected = hamming(len(power), 0.7, 0.75) ** 2
    inside = np.abs(np.fft.fftfreq(len(power))) < 0.3
    assert_allclose(power[inside], expected[inside], rtol=0.1)
    assert band_edge(power) == pytest.approx(0.25, abs=0.04)


def test_the_ramp_is_followed_across_a_jump_between_bursts():
    bursts = [focused((150, 200), ramp=0.04, centre=-3, seed=seed) for seed in (0, 1)]
    factors = to_baseband(np.vstack(bursts))
    centres = np.tile(-3 + 0.04 * (np.arange(150) + 0.5), 2)[:-1]
    error = np.angle(factors[1:] / factors[:-1] * np.exp(1j * centres))
    assert np.quantile(np.abs(error), 0.9) < 0.1


def test_a_point_target_keeps_its_pixels_and_lights_no_ground():
    point = np.zeros((128, 128))
    point[60, 70] = 100
    ground = focused((128, 128), band=0.8, constant=0.6)
    samples = ground + focused(point.shape, band=0.8, constant=0.6, of=point)
    white = whitened_intensity(samples)
    assert_allclose(white[59:62, 69:72], np.abs(samples[59:62, 69:72]) ** 2, rtol=1e-5)
    cross = np.r_[white[60, 74:94], white[64:84, 70], white[60, 47:67], white[37:57, 70]]
    assert cross.mean() < 1.5


def test_land_does_not_light_the_sea_and_each_keeps_its_mean():
    ground = scatterers((256, 256)) * np.where(np.arange(256) // 64 % 2, 10, 1)
    samples = focused(ground.shape, band=0.7, of=ground)
    white, before = whitened_intensity(samples), np.abs(samples) ** 2
    for part, most in ((np.s_[:, 130:140], 0.2), (np.s_[:, 132:188], 0.1), (np.s_[:, 68:124], 0.1)):
        assert abs(decibels(white[part], before[part])) < most


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_no_data_and_zeros_stay_at_any_scale(scale):
    samples = focused((128, 160), constant=0.6)
    samples[:, :30], samples[70, 80], samples[60:, 100:] = np.nan, np.nan, 0
    white = whitened_intensity(samples * np.float32(scale))
    assert_array_equal(np.isnan(white), np.isnan(samples))
    assert white[90:, 130:].max() < 1e-9 * scale**2
    assert white[:, 30:33].mean() == pytest.approx(scale**2, rel=0.2)
    assert_allclose(white / scale**2, whitened_intensity(samples), rtol=0.01, atol=1e-3)


@pytest.mark.parametrize("fill", [np.nan, 0])
def test_no_line_is_drawn_at_the_border_or_beside_a_gap(fill):
    samples = focused((120, 2000), band=0.8, constant=0.6)
    samples[50:70] = fill
    rows = np.r_[:50, 70:120]
    gains = whitened_intensity(samples)[rows].mean(1) / np.mean(np.abs(samples[rows]) ** 2, 1)
    assert np.abs(10 * np.log10(gains)).max() < 0.45


def test_a_block_with_too_few_samples_is_left():
    samples = focused((20, 40))
    assert_allclose(whitened_intensity(samples), np.abs(samples) ** 2, rtol=1e-5)
