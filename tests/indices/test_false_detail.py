import numpy as np
import pytest

import autotune
from autotune.indices.false_detail import false_detail_db

INNER = np.pad(np.ones((40, 60), bool), 10)


@pytest.mark.parametrize("period", [4, 6, 12, 30])
def test_a_ripple_counts_by_the_share_that_the_blur_removes(period):
    ripple = 0.5 * np.sin(2 * np.pi * np.arange(80) / period) * np.ones((60, 1))
    removed = 1 - np.exp(-2 * (np.pi * 2 / period) ** 2)
    found = false_detail_db([7 * 10 ** (ripple / 10)], [INNER])
    assert found == pytest.approx(0.5 * removed / np.sqrt(2), rel=0.01)


def test_a_slope_and_no_data_are_not_detail():
    image = np.geomspace(1, 10, 80) * np.ones((60, 1))
    assert false_detail_db([image], [INNER]) < 1e-6
    flat = np.full((60, 80), 50.0)
    flat[20:30, 20:40] = np.nan
    assert false_detail_db([flat], [INNER]) < 1e-6


def test_score_measures_it_on_the_flat_ground():
    noisy, truth = autotune.simulate("flat", size=128, looks=4)
    assert autotune.score(noisy, truth).false_detail_db < 1e-6
    assert autotune.score(noisy, noisy).false_detail_db == pytest.approx(2.25, rel=0.05)
