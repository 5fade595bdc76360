import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from autotune.filters.diffusion.l1_ffc import minimise_l1_tv
from tests.filters import literal
from tests.filters.camera import despeckled


def cost(image, wanted, weights, rounding=0.0):
    down, across = (np.diff(image, axis=a, append=image.take([-1], a)) for a in (0, 1))
    errors = literal.starlet(image, len(wanted) - 1) - wanted
    variation = np.sqrt(down**2 + across**2 + rounding).sum()
    return variation + np.sum(weights * np.sqrt(errors**2 + rounding))


@pytest.mark.slow
@pytest.mark.parametrize("fidelity", [1, 3])
def test_the_solver_reaches_what_a_general_one_does(fidelity, rng):
    log = rng.normal(size=(9, 10)) + 3 * (np.arange(10) > 4)
    bands = literal.starlet(log, 2)
    wanted = bands * (np.abs(bands) > np.array([1, 0.3, 0])[:, None, None])
    weights = fidelity * np.where(wanted == 0, 0.3, 1)
    found = minimise_l1_tv(*(list(x.astype(np.float32)) for x in (wanted, weights)), 0.05, 600)
    best = optimize.minimize(
        lambda flat: cost(flat.reshape(log.shape), wanted, weights, 1e-5),
        log.ravel(),
        method="L-BFGS-B",
        options={"maxfun": 10_000},
    )
    least = cost(best.x.reshape(log.shape), wanted, weights)
    assert cost(found, wanted, weights) < 1.03 * least < 0.97 * cost(wanted.sum(0), wanted, weights)


def test_a_high_fidelity_to_every_coefficient_gives_the_image_back():
    image = literal.speckled((24, 30), 4, 0, holes=False)
    given = {"threshold": 0, "fidelity": 100, "iterations": 400, "deepest_fade": 1000}
    assert_allclose(despeckled("l1-ffc", image, 4, **given), image, rtol=0.02)
