"""Dates are set apart for a shift, other relief or other ground, and never for real change."""

import pickle

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import autotune
from autotune.speckle.agreement import AgreeingDates, DateSample, sort_dates


def texture(rng, size=160, strength_db=2.0, width=1.5):
    field = ndimage.gaussian_filter(rng.standard_normal((size, size)), width)
    return 10 ** (strength_db / 10 * field / field.std())


def parcels(rng, size=160, side=32):
    levels = 10 ** rng.uniform(-1.5, -0.6, (size // side + 1,) * 2)
    return np.kron(levels, np.ones((side, side)))[:size, :size]


def speckled(rng, grounds, looks=4, correlation=0):
    speckle = {"looks": looks, "correlation": correlation}
    return [autotune.simulate(g, seed=int(rng.integers(2**31)), **speckle)[0] for g in grounds]


def sets_of(images):
    return sort_dates([DateSample.of([image]) for image in images])


def one_set(count):
    return [AgreeingDates(list(range(count)), None)]


@pytest.mark.parametrize("shift", [(1, 0), (0, -1), (-1, 1), (2, 0), (-7, 4), (25, -30)])
@pytest.mark.parametrize("moved", [[0], [1, 3, 5], [3, 4, 5]])
def test_shifted_dates_are_set_apart_with_their_shift(rng, shift, moved):
    ground = parcels(rng, 260) * texture(rng, 260)
    grounds = [np.roll(ground, shift, (0, 1)) if at in moved else ground for at in range(6)]
    rest = [at for at in range(6) if at not in moved]
    found = sets_of(speckled(rng, [each[30:-30, 30:-30] for each in grounds]))
    assert found == [AgreeingDates(rest, None), AgreeingDates(moved, "shifted", shift)]


@pytest.mark.parametrize("opposite", [False, True])
@pytest.mark.parametrize("descending", [[1, 3], [2, 3], [3]])
def test_passes_from_two_sides_are_set_apart(rng, opposite, descending):
    cover, relief = parcels(rng), texture(rng)
    other = 1 / relief if opposite else texture(rng)
    grounds = [cover * (other if at in descending else relief) for at in range(4)]
    assert sets_of(speckled(rng, grounds))[1:] == [AgreeingDates(descending, "other relief")]


def test_drifting_ice_is_set_apart_date_by_date(rng):
    grounds = [parcels(rng, 192, side) * texture(rng, 192, 2.5) for side in (32, 48, 24, 64)]
    apart = [AgreeingDates([at], "other ground") for at in (1, 2, 3)]
    assert sets_of(speckled(rng, grounds, looks=10)) == [AgreeingDates([0], None), *apart]


def test_a_date_that_shares_no_pixel_is_set_apart(rng):
    images = speckled(rng, [texture(rng)] * 5)
    images[0][:], images[1][:], images[2][:, 80:] = np.nan, 0, np.nan
    images[3][:, 80:], images[4][:, :80] = np.nan, np.nan
    apart = [AgreeingDates([at], "no overlap") for at in (0, 1, 4)]
    assert sets_of(images) == [AgreeingDates([2, 3], None), *apart]


def crops(rng, ground):
    return [parcels(rng, side=20) for _ in range(6)]


def flood(rng, ground):
    lie = texture(rng, width=16)
    return [ground] * 3 + [np.where(lie < np.quantile(lie, 1 / 3), 0.003, ground)] * 3


def snow(rng, ground):
    return [ground] * 3 + [ground**0.4 * texture(rng, width=15)] * 3


def ships(rng, ground):
    afloat = [rng.random(ground.shape) < 0.001 for _ in range(6)]
    return [np.where(ndimage.maximum_filter(each, (2, 5)), 3, 0.01) for each in afloat]


def calibration(rng, ground):
    return [ground * 2.0**at for at in range(6)]


def flat(rng, ground):
    return [np.ones_like(ground)] * 6


def third_of_a_pixel(rng, ground):
    return [ground] * 3 + [ndimage.shift(ground, (0, 0.3), order=1, mode="nearest")] * 3


@pytest.mark.slow
@pytest.mark.parametrize("change", [crops, flood, snow, ships, calibration, flat, third_of_a_pixel])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.3), (4.4, 0.7), (20, 0)])
def test_real_change_splits_nothing(rng, change, looks, correlation):
    grounds = change(rng, parcels(rng) * texture(rng))
    assert sets_of(speckled(rng, grounds, looks, correlation)) == one_set(6)


@pytest.mark.parametrize(("looks", "correlation"), [(1, 0.7), (8, 0.2)])
def test_shared_speckle_splits_nothing(rng, looks, correlation):
    first, second, *fresh = speckled(rng, [texture(rng, 200)] * 4, looks, correlation)
    images = [first, 0.8 * first + 0.2 * fresh[0], second, 0.8 * second + 0.2 * fresh[1], second]
    assert sets_of(images) == one_set(5)


def test_partial_footprints_and_gaps_split_nothing(rng):
    images = speckled(rng, [parcels(rng) * texture(rng)] * 4)
    images[0][:70], images[1][100:], images[2][:, 90:] = np.nan, np.nan, 0
    images[3][rng.random((160, 160)) < 0.1] = np.nan
    assert sets_of(images) == one_set(4)


@pytest.mark.parametrize("shape", [(16, 16), (17, 45), (32, 32), (16, 300)])
def test_tiny_cubes_stay_whole(rng, shape):
    ground = texture(rng, 300)[: shape[0], : shape[1]]
    assert sets_of(speckled(rng, [ground] * 20, looks=3)) == one_set(20)
    assert sets_of([np.ones(shape, np.float32)] * 3) == one_set(3)


def test_a_sample_of_many_windows_is_small_and_shows_a_shift(rng):
    images = speckled(rng, [texture(rng, 420)] * 2)
    first, second = (
        DateSample.of([image[top + down :, 50:][:320, :320] for top in range(0, 96, 4)])
        for image, down in zip(images, (1, 0), strict=True)
    )
    assert len(pickle.dumps(first)) < 1_000_000
    assert sort_dates([first, second])[1] == AgreeingDates([1], "shifted", (1, 0))


@pytest.mark.parametrize("place", ["hills", "fields"])
@pytest.mark.parametrize("polarisation", ["VV", "VH"])
def test_real_dates_agree_until_half_are_shifted(real_data, place, polarisation):
    images = []
    for path in sorted((real_data / f"opera_rtc_{place}").glob(f"*{polarisation}.tif")):
        with rasterio.open(path) as file:
            images.append(file.read(1))
    assert sets_of(images) == one_set(22)
    moved = [image[:-1] if at % 2 else image[1:] for at, image in enumerate(images)]
    assert sets_of(moved)[1:] == [AgreeingDates(list(range(1, 22, 2)), "shifted", (1, 0))]
