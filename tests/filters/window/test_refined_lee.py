import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.filters import literal
from tests.filters.camera import despeckled


def refined_lee(pixel, square, looks):
    patches = [[square[r : r + 3, c : c + 3] for c in (0, 2, 4)] for r in (0, 2, 4)]
    complete = [patch for row in patches for patch in row if not np.isnan(patch).any()]
    quietest = sorted(literal.moments(patch)[1] for patch in complete)[:5]
    noise = np.mean(quietest) if quietest else 1 / looks
    if len(complete) < 9:
        return literal.kuan(pixel, square, noise)
    return literal.kuan(pixel, square[literal.half_window(square)], noise)


@pytest.mark.parametrize("holes", [False, True])
@pytest.mark.parametrize("shape", [(24, 27), (2, 9)])
def test_matches_the_formula(shape, holes):
    image = literal.speckled(shape, 3, 0, holes=holes)
    expected = literal.each_window(image, 7, lambda z, square: refined_lee(z, square, 3))
    assert_allclose(despeckled("refined-lee", image, 3), expected, rtol=1e-4)


def test_an_edge_stays_sharper_than_under_kuan(rng):
    truth = np.where(np.arange(24) < 12, 1.0, 10.0)
    image = truth * rng.gamma(4, 1 / 4, (200, 24))
    refined, plain = (despeckled(name, image, 4)[:, 10].mean() for name in ("refined-lee", "kuan"))
    assert abs(refined - 1) < 0.5 * abs(plain - 1)
