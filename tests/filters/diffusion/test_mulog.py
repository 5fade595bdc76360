import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, special
from skimage.restoration import denoise_tv_chambolle

from autotune.filters.diffusion.mulog import DENOISERS, plug_and_play
from tests.filters import literal


def blur(image, deviation):
    return ndimage.gaussian_filter(image, 1.5 * deviation)


@pytest.mark.parametrize("looks", [1, 4.4])
def test_agrees_with_the_published_steps(looks):
    image = literal.speckled((20, 24), looks, 0, holes=False)
    sigma, beta = np.sqrt(special.polygamma(1, looks)), 1 + 2 / looks
    bias = np.log(looks) - special.digamma(looks)
    c = np.log(image).mean() + bias
    y = (np.log(image.astype(float)) - c) / sigma
    y0 = y + bias / sigma
    z = blur(y0, 1)
    e = z - y0
    for _ in range(6):
        t = z + e
        x = (beta * t + y0) / (beta + 1)
        for _ in range(10):
            ratio = np.exp(sigma * (y - x))
            slope = x - t + looks * sigma * (1 - ratio) / beta
            x -= 0.5 * slope / (1 + looks * sigma**2 * ratio / beta)
        z = blur(x - e, beta**-0.5)
        e += z - x
    assert_allclose(plug_and_play(np.log(image), looks, blur, 6), sigma * x + c, atol=1e-4)


def test_the_tv_denoiser_is_near_scikit_images(rng):
    noisy = (rng.normal(size=(40, 40)) + 4 * (np.arange(40) > 20)).astype(np.float32)
    expected = denoise_tv_chambolle(noisy, weight=0.5**0.5, eps=1e-7, max_num_iter=500)
    assert np.std(DENOISERS["tv"](noisy, 1.0) - expected) < 0.02
