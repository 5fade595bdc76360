import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from tests.filters import literal
from tests.filters.camera import despeckled


def texture(name, shape, mean):
    """The paper's priors, as SciPy's laws."""
    if name == "map-g0":
        return stats.invgamma(shape + 1, scale=mean * shape)
    return stats.invgauss(1 / (2 * shape), scale=2 * shape * mean)


def half_moment(name, shape, mean):
    if name == "map-g0":
        return np.sqrt(mean * shape) * np.exp(
            special.gammaln(shape + 0.5) - special.gammaln(shape + 1)
        )
    return np.sqrt(mean) * special.kve(0, 2 * shape) / special.kve(0.5, 2 * shape)


def fitted_shape(name, square, looks):
    """The solution of the moment equations of order 1/2 and 1, or None."""
    speckle = special.gamma(looks + 0.5) / special.gamma(looks) / np.sqrt(looks)
    mean, wanted = np.nanmean(square), np.nanmean(np.sqrt(square)) / speckle
    if wanted >= half_moment(name, 1e6, mean):
        return None
    return optimize.brentq(lambda shape: half_moment(name, shape, mean) - wanted, 1e-9, 1e6)


def paper_filter(name, z, square, looks):
    mean, shape = np.nanmean(square), fitted_shape(name, square, looks)
    if shape is None:
        return mean
    if name == "map-g0":
        alpha, gamma = -shape - 1, mean * shape
        return (looks * z + gamma) / (looks + 1 - alpha)
    root = np.sqrt((looks + 1.5) ** 2 + 4 * shape / mean * (looks * z + shape * mean))
    return (looks + 1.5 - root) / (-2 * shape / mean)


both = pytest.mark.parametrize("name", ["map-g0", "map-gh"])


@both
@pytest.mark.parametrize(("window", "looks"), [(3, 1), (7, 1), (5, 4.4)])
def test_matches_the_papers_equations(name, window, looks):
    image = literal.speckled((14, 17), looks, window)
    image[7, 7] = 1e5
    expected = literal.each_window(image, window, lambda z, w: paper_filter(name, z, w, looks))
    assert_allclose(despeckled(name, image, looks, window=window), expected, rtol=1e-4)


@both
def test_is_the_mode_of_the_posterior_under_the_fitted_prior(name, rng):
    looks = 2
    image = (texture(name, 1.0, 1.0).rvs((7, 7), rng) * rng.gamma(looks, 1 / looks, (7, 7))).astype(
        "f4"
    )
    shape, mean = fitted_shape(name, image.astype(float), looks), float(image.mean())
    prior = texture(name, shape, mean)
    assert prior.mean() == pytest.approx(mean)
    assert prior.expect(np.sqrt) == pytest.approx(half_moment(name, shape, mean))
    grid = np.geomspace(0.01, 20, 50_000)
    posterior = stats.gamma.logpdf(image[3, 3], looks, scale=grid / looks) + prior.logpdf(grid)
    assert despeckled(name, image, looks)[3, 3] == pytest.approx(grid[posterior.argmax()], rel=1e-3)


@both
def test_takes_the_mean_where_the_moments_have_no_solution(name):
    image = np.random.default_rng(0).gamma(50, 1 / 50, (12, 12))
    assert_array_equal(despeckled(name, image, looks=1), despeckled("boxcar", image))
