"""The homomorphic wavelet filter and the shearlets."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import ndimage, special

from autotune.filters.kernels.logarithm import homomorphic
from autotune.filters.scene import Scene
from autotune.filters.wavelet.homomorphic import threshold_wavelets
from autotune.filters.wavelet.shearlet import by_direction, shear_filters
from autotune.speckle.model import WHITE
from tests.filters import literal
from tests.filters.camera import despeckled


@pytest.mark.parametrize("rule", ["soft", "hard"])
def test_wavelet_thresholds_agree_with_pywavelets(rng, rule):
    log, impulse = rng.normal(size=(96, 96)), np.zeros((96, 96))
    log[40:60, 45:55] += 4
    impulse[0, 0] = 1
    (smooth, *bands), (_, *responses) = (
        pywt.swt2(each, "bior4.4", 2, trim_approx=True) for each in (log, impulse)
    )
    kept = [
        tuple(pywt.threshold(b, 2 * np.linalg.norm(r), rule) for b, r in zip(*level, strict=True))
        for level in zip(bands, responses, strict=True)
    ]
    found = threshold_wavelets(log.astype(np.float32), 2, 2.0, rule == "soft", WHITE)
    inner = np.s_[24:-24, 24:-24]
    assert_allclose(found[inner], pywt.iswt2([smooth, *kept], "bior4.4")[inner], atol=1e-4)


def test_shearlets_agree_with_direct_convolution():
    def parts(image):
        *details, rest = literal.starlet(image, 3)
        for step, band in zip((1, 1, 2), details, strict=True):
            for taps in shear_filters(4):
                spread = np.kron(taps, np.pad([[1]], (0, step - 1)))[
                    : 14 * step + 1, : 14 * step + 1
                ]
                yield ndimage.convolve(band, spread, mode="mirror")
        yield rest

    def smooth(log):
        *details, rest = parts(log)
        noises = [np.linalg.norm(part) for part in parts(np.pad([[1.0]], 32))]
        limits = 2.5 * np.sqrt(special.polygamma(1, 2)) * np.array(noises[:-1])[:, None, None]
        return np.float32(rest + np.sum(details * (np.abs(details) > limits), axis=0))

    image = literal.speckled((40, 50), 2, 0, holes=False)
    expected = homomorphic(image, Scene.from_windows([image], 2), smooth, 8)
    found = despeckled("shearlet", image, 2, levels=3, directions=4, threshold=2.5)
    assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("directions", [2, 4, 8, 16])
def test_the_directions_sum_to_the_band(rng, directions):
    band = rng.normal(size=(21, 34)).astype(np.float32)
    assert_allclose(sum(by_direction(band, directions, 2)), band, atol=1e-5)


def test_each_of_eight_slopes_has_its_own_direction():
    rows, cols = np.indices((64, 64))
    slopes = [(0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (2, -1), (2, -2), (1, -2)]
    for own, (down, across) in enumerate(slopes):
        wave = np.cos(down * rows + across * cols).astype(np.float32)
        shares = [part[8:-8, 8:-8].std() / wave.std() for part in by_direction(wave, 8, 1)]
        assert shares[own] > 0.8
