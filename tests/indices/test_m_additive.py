import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats

import autotune
from autotune.indices.m_additive import additive_indices, anderson_darling

TRUTH = 10 * np.log10(autotune.simulate("blocks")[1]) - 20
NOISE = np.random.default_rng(0).normal(size=TRUTH.shape).astype(np.float32)
NOISY = TRUTH + NOISE


@pytest.mark.filterwarnings("ignore::FutureWarning")
@given(st.integers(8, 500), st.floats(0.5, 50))
def test_anderson_darling_agrees_with_scipy(count, shape):
    values = np.random.default_rng(count).gamma(shape, size=count)
    assert anderson_darling(values) == pytest.approx(stats.anderson(values).statistic)


@pytest.mark.parametrize(("kept", "shift", "expected"), [(1, 0, 1.6), (0.5, 0, 38.3), (1, 1, 50)])
def test_the_first_order_term_counts_lost_variance_and_bias(kept, shift, expected):
    """The mean of 625 values is 0.8 / 25 from zero on average, which adds 1.6 when none is lost."""
    found = additive_indices([NOISY], [NOISY - kept * NOISE - shift]).values
    assert found["m_additive_first_order"] == pytest.approx(expected, rel=0.1)


def test_score_ranks_by_the_residual_in_the_files_own_values():
    filtered = [ndimage.uniform_filter(NOISY, 41), TRUTH, (TRUTH + NOISY) / 2]
    result = autotune.score(NOISY, filtered, domain="db", additive=True)
    assert (result.ranked_by, result.filtered) == ("m_additive", "filtered[1]")
    blurred = next(entry for entry in result.ranking if entry.filtered == "filtered[0]")
    assert blurred.m_additive_delta_h > 3 * result.m_additive_delta_h
    assert result.anderson_darling < 1.04 < blurred.anderson_darling


def test_a_filter_that_does_nothing_has_no_score():
    found = additive_indices([NOISY], [NOISY])
    assert set(found.values.values()) == {None}
    assert "residual is constant" in found.reasons["m_additive"]
