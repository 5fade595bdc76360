import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.feature import graycomatrix

from autotune.indices.m import MIndex, homogeneity
from autotune.indices.undefined import UndefinedIndexError


def quantised(ratio, levels=32):
    ratio = ratio.astype(np.float64)
    return np.minimum(levels - 1, levels * (ratio - ratio.min()) / np.ptp(ratio)).astype(np.uint8)


def peer_homogeneity(levels, distance=25):
    straight = graycomatrix(levels, [distance], [0, np.pi / 2], levels=32)
    slanted = graycomatrix(levels, [distance * np.sqrt(2)], [np.pi / 4, 3 * np.pi / 4], levels=32)
    pairs = (straight + slanted).sum(axis=(2, 3))
    return np.sum(pairs / (1 + np.subtract.outer(range(32), range(32)) ** 2)) / pairs.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("looks", "tile", "tiles", "half_r", "sd"),
    [
        (1, 15, 77.3, 1.329, 0.104),
        (1, 25, 38.7, 0.814, 0.096),
        (4, 15, 93.1, 0.658, 0.047),
        (4, 25, 46.4, 0.403, 0.044),
    ],
)
def test_reproduces_the_authors_monte_carlo_table(rng, looks, tile, tiles, half_r, sd):
    draws = rng.gamma(looks, 1 / looks, (100, 250, 250)).astype(np.float32)
    scores = [MIndex(speckle, looks, tile=tile)(np.ones_like(speckle)) for speckle in draws]

    halves = [score.first_order / 2 for score in scores]
    assert np.mean([score.tiles for score in scores]) == pytest.approx(tiles, rel=0.04)
    assert np.mean(halves) == pytest.approx(half_r, abs=0.45 * sd)
    assert np.std(halves) == pytest.approx(sd, rel=0.3)


def test_homogeneity_equals_scikit_image_and_real_shuffles(rng):
    ratio = (rng.gamma(2, 0.5, (90, 120)) * np.linspace(0.5, 2, 120)).astype(np.float32)
    levels = quantised(ratio)

    observed, shuffled = homogeneity([ratio], 32, 25)

    shuffles = [peer_homogeneity(rng.permuted(levels)) for _ in range(200)]
    assert observed == pytest.approx(peer_homogeneity(levels), rel=1e-12)
    assert shuffled == pytest.approx(np.mean(shuffles), abs=4 * np.std(shuffles) / np.sqrt(200))
    assert abs(observed - shuffled) > 5 * np.std(shuffles)


def test_first_order_equals_its_literal_formula(rng):
    noisy = rng.gamma(1, 1, (200, 180)).astype(np.float32)
    filtered = ndimage.uniform_filter(noisy, 5)
    terms = []
    for top in range(0, 175, 25):
        for left in range(0, 175, 25):
            z = noisy[top : top + 25, left : left + 25].astype(float)
            r = z / filtered[top : top + 25, left : left + 25]
            enl_z, enl_r = z.mean() ** 2 / z.var(ddof=1), r.mean() ** 2 / r.var(ddof=1)
            if abs(enl_z - 1) <= 0.05:
                terms.append((abs(enl_z - enl_r) / enl_z + abs(1 - r.mean())) / 2)

    score = MIndex(noisy, 1)(filtered)

    assert score.tiles == len(terms)
    assert score.first_order == pytest.approx(100 * np.mean(terms), rel=1e-5)
    assert score.value == pytest.approx((score.first_order + score.delta_h) / 2)


@given(exponent=st.integers(-26, 26), seed=st.integers(0, 99))
def test_does_not_depend_on_the_calibration(exponent, seed):
    noisy = np.random.default_rng(seed).gamma(1, 1, (160, 160)).astype(np.float32)
    filtered = ndimage.uniform_filter(noisy, 7)
    scaled = MIndex(noisy * 2.0**exponent, 1)(filtered * 2.0**exponent)
    assert scaled.value == pytest.approx(MIndex(noisy, 1)(filtered).value)


def test_says_why_it_has_no_value(rng):
    noisy = rng.gamma(1, 1, (150, 150)).astype(np.float32)
    holed = np.where(noisy > 4, np.nan, 1)
    for filtered, looks, reason in [
        (noisy, 1, "constant"),
        (holed, 1, "no data"),
    ]:
        with pytest.raises(UndefinedIndexError, match=reason):
            MIndex(noisy, looks)(filtered)
    with pytest.raises(UndefinedIndexError, match="no 25 x 25 tile"):
        MIndex(np.ones_like(noisy), 1)(noisy)


@pytest.mark.parametrize("holes", [False, True], ids=["wrong looks", "no whole tile"])
def test_the_flattest_tiles_stand_in_where_the_paper_keeps_none(rng, holes):
    noisy = rng.gamma(5, 0.2, (76, 101)).astype(np.float32)
    noisy[25:] *= np.repeat([1, 4], 10)[np.arange(101) % 20]
    noisy[:25, 75:] = 1
    if holes:
        noisy[::10, ::10] = np.nan
    filtered = ndimage.uniform_filter(np.nan_to_num(noisy, nan=1), 5)
    terms = []
    for left in (0, 25, 50):
        z, r = (x[:25, left : left + 25].astype(float) for x in (noisy, noisy / filtered))
        enl_z, enl_r = (np.nanmean(x) ** 2 / np.nanvar(x, ddof=1) for x in (z, r))
        terms.append((abs(enl_z - enl_r) / enl_z + abs(1 - np.nanmean(r))) / 2)

    index = MIndex(noisy, 5 if holes else 9)

    assert (index.tiles, index.is_published) == (3, False)
    assert index(filtered).first_order == pytest.approx(100 * np.mean(terms), rel=1e-5)
