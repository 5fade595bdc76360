import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from autotune.filters.kernels.sigma_range import sigma_range
from tests.filters.camera import camera_psnr, despeckled
from tests.filters.non_local.test_ppb import patches, two_fields


def local_mean(image, side):
    sums, counts = (ndimage.uniform_filter(x, side, mode="constant") for x in (image, image**0))
    return sums / counts


def literal_ebnl(image, looks, patch, search, smoothing, mean_ratio, iterations):
    first_prior = prior = local_mean(image, 3)
    means, noisy = local_mean(image, patch), patches(image, patch)
    low, high, _ = sigma_range(looks, 0.95)
    for _ in range(iterations):
        u, filtered = patches(prior, patch), np.empty_like(image)
        for x in itertools.product(*map(range, image.shape)):
            y = tuple(slice(max(0, at - search // 2), at + search // 2 + 1) for at in x)
            cost = looks / smoothing**2 * (noisy[x] / u[y] + np.log(u[y])).sum(axis=(2, 3))
            chosen = np.abs(np.log(means[y] / means[x])) < -np.log(mean_ratio)
            if image[x] > 20 * np.median(image):
                chosen &= (low * first_prior[x] < image[y]) & (image[y] < high * first_prior[x])
            chosen[x[0] - y[0].start, x[1] - y[1].start] = True
            weights = np.exp(cost[chosen].min() - cost[chosen])
            filtered[x] = np.average(prior[y][chosen], weights=weights)
        prior = filtered
    return prior


@pytest.mark.parametrize(
    ("shape", "looks", "values"),
    [((52, 17), 1, (7, 21, 2, 0.8, 1)), ((9, 133), 4.4, (5, 11, 6, 0.5, 3))],
)
def test_equals_the_formula(shape, looks, values):
    image = two_fields(shape, looks)
    image[2:8, 3:12] *= 40
    params = dict(
        zip(("patch", "search", "smoothing", "mean_ratio", "iterations"), values, strict=True)
    )
    expected = literal_ebnl(image, looks, **params)
    assert_allclose(despeckled("ebnl", image, looks, **params), expected, rtol=1e-3)


def test_beats_the_boxcar():
    assert camera_psnr("ebnl", 1) > camera_psnr("boxcar", 1, window=7) + 2
