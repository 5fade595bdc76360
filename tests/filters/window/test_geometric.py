import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from autotune.filters.window.geometric import complementary_hull
from tests.filters import literal

DARK = (
    lambda a, b, c: a >= b + 2,
    lambda a, b, c: (a > b) & (b <= c),
    lambda a, b, c: (c > b) & (b <= a),
    lambda a, b, c: c >= b + 2,
)
BRIGHT = (
    lambda a, b, c: a <= b - 2,
    lambda a, b, c: (a < b) & (b >= c),
    lambda a, b, c: (c < b) & (b >= a),
    lambda a, b, c: c <= b - 2,
)


@given(literal.shapes, st.integers(1, 3), literal.seeds)
def test_agrees_with_crimmins_rules_on_whole_levels(shape, iterations, seed):
    image = np.round(6 * np.sqrt(literal.speckled(shape, 1, seed)))
    b = np.pad(image, 1, constant_values=np.nan)
    for rules, change in ((DARK, 1), (BRIGHT, -1)) * iterations:
        for step in np.array([(1, 0), (0, 1), (1, 1), (1, -1)]):
            for rule in rules:
                b = b + change * rule(np.roll(b, step, (0, 1)), b, np.roll(b, -step, (0, 1)))
    assert_array_equal(complementary_hull(image, iterations), b[1:-1, 1:-1])


def test_a_spike_goes_and_a_straight_edge_stays():
    edge = np.where(np.arange(40) < 20, 0, 30).astype(np.float32) * np.ones((40, 1), np.float32)
    spiked = edge.copy()
    spiked[20, 8] = 25
    assert np.abs(complementary_hull(spiked, 4) - edge)[20, :14].max() <= 1
    assert np.diff(complementary_hull(edge, 1)[20]).max() > 20
