import numpy as np
import pytest
from scipy import ndimage, stats

from autotune.indices.alpha_beta import AlphaBeta
from autotune.indices.ratio_edges import ratio_edges
from autotune.indices.resampling import resampled_alpha_beta
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

ONE_LOOK = SpeckleModel(1)


@pytest.fixture
def step(rng):
    truth = np.where(np.arange(128) < 64, 1, 30).astype(np.float32) * np.ones((96, 1), np.float32)
    return truth, truth * draw_speckle(truth.shape, ONE_LOOK, rng)


def literal_edges(image):
    edges = np.zeros(image.shape, bool)
    for size in (3, 7):
        rows, cols = np.indices((size, size)) - size // 2
        for side in (rows, cols, rows + cols, rows - cols):
            one, other = (
                ndimage.correlate(image.astype(float), half * 1.0, mode="nearest")
                for half in (side > 0, side < 0)
            )
            limit = stats.f.ppf(0.00005, 2 * np.sum(side > 0), 2 * np.sum(side > 0))
            inside = ndimage.minimum_filter(np.ones(image.shape), size, mode="constant") > 0
            edges |= inside & (np.minimum(one / other, other / one) < limit)
    labels, count = ndimage.label(edges, np.ones((3, 3)))
    return np.isin(labels, [k for k in range(1, count + 1) if np.sum(labels == k) >= 5])


def test_edges_equal_the_literal_detector_and_lie_on_the_step(step):
    edges = ratio_edges(step[1], ONE_LOOK)
    np.testing.assert_array_equal(edges, literal_edges(step[1]))
    assert edges[3:-3, 63:65].all()


def test_correlated_speckle_is_not_taken_for_edges(rng):
    model = SpeckleModel.from_lag_one(4.4, 0.7, 0.7)
    speckle = draw_speckle((200, 200), model, rng)
    assert ratio_edges(speckle, model).mean() < 0.005
    assert ratio_edges(speckle, SpeckleModel(4.4)).mean() > 0.1


def test_equals_equation_four(step):
    _, noisy = step
    filtered = ndimage.uniform_filter(noisy, 9)
    region = np.zeros(noisy.shape, bool)
    region[10:80, 5:50] = True
    z, r = noisy[region], (noisy / filtered)[region]
    enl_gap = z.mean() ** 2 / z.var(ddof=1) - r.mean() ** 2 / r.var(ddof=1)
    beta = np.corrcoef(literal_edges(noisy).ravel(), literal_edges(noisy / filtered).ravel())[0, 1]

    score = AlphaBeta(noisy, ONE_LOOK, region=region)(filtered)

    assert score.value == pytest.approx((abs(enl_gap) + abs(1 - r.mean())) / 2 + beta, rel=1e-4)


def test_prefers_the_truth_to_a_blur(step):
    truth, noisy = step
    index = AlphaBeta(noisy, ONE_LOOK)
    assert index(truth).value < 0.1 < 0.3 < index(ndimage.uniform_filter(noisy, 15)).value


@pytest.mark.filterwarnings("error")
def test_a_ratio_that_is_one_but_for_rounding_has_finite_draws():
    rng = np.random.default_rng(0)
    noisy, ratio = rng.gamma(4, size=(96, 96)).astype(np.float32), np.ones((96, 96), np.float32)
    ratio[::16, ::16] = np.nextafter(np.float32(1), np.float32(2))
    index = AlphaBeta(noisy, SpeckleModel(4))
    draws = resampled_alpha_beta(index, [ratio], rng)
    assert draws == pytest.approx(index.of_ratio([ratio]).value, rel=0.01)
