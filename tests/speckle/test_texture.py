import hashlib
from importlib import resources

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import autotune
from autotune.speckle.estimate import estimate_speckle


def textured(rng, size=160, strength_db=2.0):
    field = ndimage.gaussian_filter(rng.standard_normal((size, size)), rng.uniform(0.9, 2.2))
    return 10 ** (strength_db / 10 * field / field.std())


def geocoded_speckle(rng, size):
    """Four oversampled looks, turned by linear interpolation. Also the looks that this leaves."""
    fields = ndimage.gaussian_filter(rng.standard_normal((8, size + 80, size + 80)), (0, 1, 1))
    turned = ndimage.rotate(np.sum(fields**2, axis=0), 10, order=1, reshape=False)[40:-40, 40:-40]
    return (turned / turned.mean()).astype(np.float32), turned.mean() ** 2 / turned.var()


def polarisations(rng, looks=(6, 6), correlation=(0.3, 0.3)):
    """Two bands with one texture, the second 7 dB darker."""
    ground = textured(rng)
    return [
        autotune.simulate(ground * gain, looks=n, correlation=rho, seed=int(rng.integers(999)))[0]
        for gain, n, rho in zip((1, 0.2), looks, correlation, strict=True)
    ]


def test_the_weights_are_those_that_were_measured():
    weights = resources.files("autotune.speckle.texture").joinpath("weights.npz").read_bytes()
    assert hashlib.sha256(weights).hexdigest() == (
        "e3373fba672d6ce3df801d1d5ba88b0ea78575b835406535e6b0a7c733982434"
    )


@pytest.mark.slow
def test_on_texture_the_looks_are_nearer_and_the_interval_holds_them():
    held, errors, plain = 0, [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        looks, law = rng.choice([2, 4.4, 8]), [None, None, "k", "g0"][seed % 4]
        ground = np.ones((160, 160)) if law else textured(rng)
        noisy, _ = autotune.simulate(
            ground, looks=looks, correlation=0.2, texture=law, smoothness=6, seed=seed
        )
        found = estimate_speckle([noisy])
        held += found.looks_interval[0] <= looks <= found.looks_interval[1]
        errors.append(abs(np.log(found.measured_looks / looks)))
        plain.append(abs(np.log(found.flat_looks / looks)))
    assert held >= 27
    assert np.mean(errors) < 0.6 * np.mean(plain)


@pytest.mark.parametrize("scene", ["fields", "city", "coast"])
def test_resampled_speckle_is_not_taken_for_texture(rng, scene):
    speckle, looks = geocoded_speckle(rng, 320)
    ground = autotune.simulate(scene, size=320)[1] * textured(rng, 320, strength_db=0.7)
    found = estimate_speckle([(ground * speckle).astype(np.float32)])
    assert found.is_sure
    assert found.model.looks == pytest.approx(looks, rel=0.15)


def test_smoothed_speckle_is_not_taken_for_texture(rng):
    smoothed = ndimage.uniform_filter(rng.exponential(size=(256, 256)).astype(np.float32), 5)
    assert estimate_speckle([smoothed]).model.looks == pytest.approx(25, rel=0.1)


def test_unsure_looks_are_one_figure(rng):
    noisy, _ = autotune.simulate(np.ones((96, 96)), looks=8, texture="k", smoothness=5)
    found = estimate_speckle([noisy])
    assert not found.is_sure
    assert found.looks_interval[0] < found.measured_looks == found.model.looks
    assert found.with_stated(8).is_sure


def test_two_polarisations_get_one_figure_and_a_narrower_interval(rng):
    widths = []
    for _ in range(5):
        co, cross = polarisations(rng)
        found = estimate_speckle([co], other=[cross])
        assert found == estimate_speckle([cross], other=[co])
        assert found.model.looks == pytest.approx(6, rel=0.15)
        intervals = found.looks_interval, estimate_speckle([co]).looks_interval
        widths.append([np.log(most / fewest) for fewest, most in intervals])
    paired, alone = np.mean(widths, axis=0)
    assert paired < 0.8 * alone


@pytest.mark.parametrize(
    "spoil",
    [
        lambda band: ndimage.uniform_filter(band, 3),
        lambda band: ndimage.median_filter(band, 5),
        lambda band: np.full_like(band, np.nan),
        np.zeros_like,
    ],
    ids=["boxcar", "median", "empty", "zeros"],
)
def test_a_filtered_or_empty_polarisation_is_ignored(rng, spoil):
    co, cross = polarisations(rng)
    assert estimate_speckle([cross], other=[spoil(co)]) == estimate_speckle([cross])


@pytest.mark.parametrize("looks", [(4, 9), (9, 4), (1, 3)])
def test_polarisations_whose_looks_differ_keep_their_own(rng, looks):
    co, cross = polarisations(rng, looks)
    found = [estimate_speckle([a], other=[b]).model.looks for a, b in ((co, cross), (cross, co))]
    assert found == pytest.approx(looks, rel=0.2)


def test_a_band_that_shares_the_speckle_is_ignored(rng):
    co, cross = polarisations(rng)
    assert estimate_speckle([cross], other=[cross + co / 50]) == estimate_speckle([cross])


def test_a_band_of_other_ground_does_not_mislead(rng):
    found = estimate_speckle(polarisations(rng)[:1], other=polarisations(rng)[1:])
    assert found.model.looks == pytest.approx(6, rel=0.2)


def test_the_other_polarisation_must_have_the_same_windows(rng):
    co, cross = polarisations(rng)
    with pytest.raises(autotune.InputError, match="same shapes"):
        estimate_speckle([co], other=[cross[1:]])


@pytest.mark.parametrize("chip", ["India", "Mekong", "Nigeria", "Sri-Lanka"])
def test_real_ground_range_chips(real_data, chip):
    with rasterio.open(next((real_data / "s1_grd_flood").glob(f"{chip}*S1Hand.tif"))) as file:
        co, cross = 10 ** (file.read() / 10)
    cross += 10**-2.9
    for found in (estimate_speckle([co]), estimate_speckle([cross], other=[co])):
        assert found.is_sure
        assert found.sub_swaths is None
        assert 4.6 < found.model.looks < 6.4


def test_real_single_dates_agree_with_their_stack(real_data):
    errors = []
    for name, looks in (("opera_rtc_fields", 8.9), ("opera_rtc_hills", 7.4)):
        for path in (real_data / name).glob("*_VV.tif"):
            with rasterio.open(path) as file:
                errors.append(abs(estimate_speckle([file.read(1)]).model.looks / looks - 1))
    assert np.quantile(errors, 0.9) < 0.25
