import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from autotune.filters.scene import Scene
from autotune.filters.wavelet.amplitude import Shrinkage
from autotune.filters.wavelet.segmented import class_kurtoses
from autotune.filters.wavelet.shrinkage import SHAPES, kurtosis_of
from autotune.speckle.model import SpeckleModel
from tests.filters import literal
from tests.filters.camera import despeckled

IMAGE = literal.speckled((40, 48), 3, 0, holes=False)
GIVEN = {"levels": 2, "window": 5, "textured_above": 0.5, "strong_above": 4}
SHRINKAGE = Shrinkage.of(Scene.from_windows([IMAGE], 3), 2, 5, 100, False)


def through(rule):
    """`rule(subband, band, signal, noise)` takes whole subbands, in double precision."""

    def estimator_for(subband):
        return lambda *moments: rule(subband, *np.float64(moments)).astype(np.float32)

    with np.errstate(divide="ignore", invalid="ignore"):
        return SHRINKAGE.despeckle(IMAGE, estimator_for)


def test_lg_switches_between_equations_32_and_27():
    def rule(subband, band, signal, noise):
        soft = np.sign(band) * np.maximum(np.abs(band) - 2**0.5 * noise / np.sqrt(signal), 0)
        linear = band * signal / (signal + noise)
        return np.select([signal <= 0.5 * noise, signal <= 4 * noise], [soft, linear], band)

    found = despeckled("udwt-map-lg-s", IMAGE, 3, target_percentile=100, **GIVEN)
    assert_allclose(found, through(rule), rtol=1e-3)


def test_gg_minimises_equation_31_with_one_shape_for_each_class():
    def rule(subband, band, signal, noise):
        estimate, energy = band.copy(), signal / noise
        for chosen in (energy <= 0.5, (energy > 0.5) & (energy <= 4)):
            w, s, n = band[chosen], signal[chosen], noise[chosen]
            fourth = np.sum((w**4 - 6 * w**2 * n + 9 * n**2) / (s + n) ** 2) + 6
            kurtosis = fourth / (np.sum((s**2 + n**2) / (s + n) ** 2) + 1)
            shape = SHAPES[max(np.sum(kurtosis_of(SHAPES) >= kurtosis) - 1, 0)]
            tried = np.linspace(0, 1, 401)[:, None] * w
            scale = np.sqrt(s / stats.gennorm.var(shape)) + 1e-30
            costs = np.abs(tried / scale) ** shape + (w - tried) ** 2 / (2 * n)
            estimate[chosen] = tried[costs.argmin(axis=0), np.arange(len(w))]
        return estimate

    found = despeckled("udwt-map-gg-s", IMAGE, 3, target_percentile=100, **GIVEN)
    assert np.quantile(np.abs(found / through(rule) - 1), 0.99) < 0.01


@pytest.mark.parametrize(("sparse", "low", "high"), [(False, 2, 4), (True, 6, 100)])
def test_the_kurtosis_tells_gaussian_texture_from_sparse(rng, sparse, low, high):
    texture = 6.0 * (rng.random((128, 128)) < 0.01) if sparse else rng.normal(size=(128, 128))
    image = ((10 + texture) ** 2 * rng.gamma(100, 0.01, texture.shape)).astype(np.float32)
    kurtoses = class_kurtoses([image], Shrinkage(SpeckleModel(100), 1, 9), (0.5, 1000))
    assert low < kurtoses[1, 1, 1][1] < high
