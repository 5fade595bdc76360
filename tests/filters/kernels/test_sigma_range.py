import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from autotune.filters.kernels.sigma_range import sigma_range
from autotune.filters.window.lee_sigma import SNAP_RANGES


@pytest.mark.parametrize("probability", SNAP_RANGES)
def test_reproduces_the_published_table(probability):
    for looks, (low, high, deviation) in enumerate(SNAP_RANGES[probability], start=1):
        found = sigma_range(looks, probability)
        assert (found.low, found.deviation) == pytest.approx((low, deviation), abs=0.004)
        assert found.high == pytest.approx(high, abs=0.025)


@given(st.floats(0.5, 200), st.floats(0.1, 0.99))
def test_holds_the_probability_and_keeps_the_mean(looks, probability):
    low, high, deviation = sigma_range(looks, probability)
    density = stats.gamma(looks, scale=1 / looks).pdf
    logs = np.linspace(np.log(low), np.log(high), 2001)
    values = np.exp(logs)
    found = [integrate.simpson(values ** (k + 1) * density(values), x=logs) for k in range(3)]
    assert_allclose(found, probability * np.array([1, 1, 1 + deviation**2]), rtol=1e-6)


@pytest.mark.parametrize("looks", [1e-3, 0.05, 1e6])
@pytest.mark.parametrize("probability", [0.1, 0.999])
def test_extreme_looks(looks, probability):
    low, high, deviation = sigma_range(looks, probability)
    assert 0 <= low < 1 < high < np.inf
    assert 0 < deviation < looks**-0.5
