"""Taking each coefficient's noise from the speckle's correlation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune.filters.non_local.block_bases import basis
from autotune.filters.wavelet.stationary_wavelet import HIGH, LOW, band_filter
from autotune.indices.error_db import error_db
from autotune.speckle.model import SpeckleModel, coefficient_variances
from autotune.tuning.search.space_files import shipped_spaces

BAYESIAN = [
    "fans",
    "sar-bm3d",
    "udwt-lmmse",
    "udwt-map-lg",
    "udwt-map-gg",
    "udwt-map-lg-s",
    "udwt-map-gg-s",
]
OTHERS = ["homomorphic-wavelet", "shearlet", "rlp"]


@pytest.mark.parametrize(
    "bases",
    [basis("db4", 8), basis("dct", 12), band_filter(1, HIGH)[None], band_filter(2, LOW)[None]],
)
def test_variances_are_those_of_simulated_noise(bases, rng):
    white = rng.standard_normal((40_000, bases.shape[1] + 1))
    noise = 0.9 * white[:, 1:] + np.sqrt(0.19) * white[:, :-1]
    measured = (noise @ bases.T).var(axis=0) / np.sum(bases**2, axis=1)
    assert_allclose(coefficient_variances(bases, [0.9 * np.sqrt(0.19)]), measured, rtol=0.03)


@pytest.mark.parametrize("name", BAYESIAN)
@pytest.mark.parametrize("correlation", [(0.6, 0.6), (0.7, 0.0), (0.0, 0.7)])
def test_it_lowers_the_error_on_correlated_speckle(name, correlation):
    noisy, truth = autotune.simulate("fields", size=96, looks=3, correlation=correlation)
    told = {"looks": 3, "correlation": correlation, "keep_targets": True}
    published, aware = (
        autotune.despeckle(noisy, name, correlated=c, **told) for c in (False, True)
    )
    assert error_db(aware, truth) < 0.9 * error_db(published, truth)


@pytest.mark.parametrize("name", OTHERS)
def test_it_leaves_less_of_correlated_speckle(name):
    noisy, _ = autotune.simulate("flat", size=96, looks=3, correlation=0.6)
    told = {"looks": 3, "correlation": 0.6}
    published, aware = (
        autotune.despeckle(noisy, name, correlated=c, **told) for c in (False, True)
    )
    assert aware.std() < 0.7 * published.std()


@pytest.mark.parametrize("name", BAYESIAN + OTHERS)
def test_it_changes_nothing_on_white_speckle_and_is_searched(name):
    noisy, _ = autotune.simulate("fields", size=64, looks=3)
    assert_array_equal(
        autotune.despeckle(noisy, name, looks=3, correlation=0, correlated=True),
        autotune.despeckle(noisy, name, looks=3),
    )
    assert shipped_spaces()[name]["correlated"] is True


def test_a_decimated_filter_is_told_the_correlation_that_is_left():
    model = SpeckleModel(2, (0.8, 0.4, 0.1, 0.02), (0.3,))
    assert model.decimated(2) == SpeckleModel(2, (0.4, 0.02), ())


def test_a_plugin_keeps_its_own_parameter_named_correlation():
    def scaled(image, correlation=1.0):
        return image * correlation

    noisy, _ = autotune.simulate("flat", size=64)
    assert_allclose(autotune.despeckle(noisy, scaled, correlation=3.0), 3 * noisy, rtol=1e-6)


@pytest.mark.parametrize("correlation", [1.2, -0.1, (0.1, 0.2, 0.3), "high"])
def test_an_impossible_correlation_is_refused(correlation):
    with pytest.raises(autotune.InputError, match="correlation"):
        autotune.despeckle(np.ones((8, 8)), "learned", looks=1, correlation=correlation)
