"""Which bands are backscatter."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import rasterio
import xarray
from scipy.ndimage import uniform_filter

from autotune.io.reading.sources import open_source
from autotune.scene.meaning.backscatter import sort_bands
from tests.io.files import speckle

SHAPE = (128, 128)


def fields(seed, low, high):
    return np.kron(np.random.default_rng(seed).uniform(low, high, (4, 4)), np.ones((32, 32)))


def backscatter(seed, looks=4, correlation=0.0):
    return 10 ** fields(seed, -1.8, -0.9) * speckle(SHAPE, looks, correlation, seed)


def coherence(true, window, seed):
    one, other = np.random.default_rng(seed).normal(size=(2, 128, 256)).view(complex)
    other = true * one + np.sqrt(1 - true**2) * other
    power = uniform_filter(abs(one) ** 2, window) * uniform_filter(abs(other) ** 2, window)
    return abs(uniform_filter(one * other.conj(), window)) / np.sqrt(power)


def is_backscatter(image):
    return [role is None for role in sort_bands(open_source(image)).values()]


@pytest.mark.parametrize(
    ("window", "span"),
    [*product([3, 5, 9, 15], [(0.1, 0.7), (0, 0.98), (0.8, 0.8)]), *product([5, 15], [(0, 0)])],
)
def test_an_unnamed_coherence_is_not_backscatter(window, span):
    for seed in range(4):
        beside = 10 * np.log10(backscatter(seed)) if seed % 2 else backscatter(seed)
        bands = np.stack([coherence(fields(seed, *span), window, seed), beside])
        assert is_backscatter(bands) == [False, True]


@pytest.mark.parametrize("power", [1, 0.5], ids=["intensity", "amplitude"])
@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (4, 0), (4, 0.7), (20, 0)])
def test_backscatter_between_0_and_1_is_no_coherence(power, looks, correlation):
    flat, varied = 0.12 * speckle(SHAPE, looks, correlation), backscatter(1, looks, correlation)
    in_db = 10 * np.log10(backscatter(2, looks, correlation))
    assert all(is_backscatter(np.stack([*np.minimum([flat, varied], 1) ** power, in_db])))


@pytest.mark.parametrize("divisor", [10, 20], ids=["intensity", "amplitude"])
def test_real_backscatter_between_0_and_1_is_no_coherence(real_data, divisor):
    for path in real_data.glob("s1_grd_flood/*S1Hand.tif"):
        with rasterio.open(path) as file:
            assert all(is_backscatter(np.minimum(10 ** (file.read() / divisor), 1)))


def test_a_series_has_one_role_though_its_first_dates_are_empty():
    dates = np.stack([backscatter(seed) for seed in range(4)])
    dates[0], dates[1, 2:] = np.nan, np.nan
    dims = ("time", "y", "x")
    cube = xarray.Dataset({"a": (dims, dates), "b": (dims, 0 * dates + fields(0, 30, 40))})
    assert is_backscatter(cube) == [True] * 4 + [False] * 4


def test_names_and_attributes_decide_without_a_pixel():
    attributes = {"vv": {}, "vh": {}, "hh": {}, "mask": {}, "local_incidence_angle": {}}
    attributes |= {"theta": {"units": "degrees"}, "scl": {"flag_values": [0, 1]}}
    zeros = np.zeros((2, 16, 16))
    source = open_source(
        xarray.Dataset({name: (("time", "y", "x"), zeros, own) for name, own in attributes.items()})
    )
    unreadable = replace(source, bands=[replace(band, read=None) for band in source.bands])
    assert [role is None for role in sort_bands(unreadable).values()] == [True] * 6 + [False] * 8
