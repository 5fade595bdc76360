"""Images that were enlarged by nearest neighbour, or oversampled."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

import autotune
from autotune.indices.error_db import error_db
from autotune.scene.repeats import Repeats, repeat_factors


def enlarged(image, factors):
    places = (np.arange(int(n * f)) // f for n, f in zip(image.shape, factors, strict=True))
    return image[np.ix_(*(each.astype(int) for each in places))]


@given(st.sampled_from([1, 1.5, 2, 3, 4.3]), st.sampled_from([1, 1.3, 3, 8]))
def test_repeats_are_found_and_undone_without_loss(down, across):
    image = np.random.default_rng(0).exponential(size=(60, 50)).astype(np.float32)
    image[7, 9] = np.nan
    large = enlarged(image, (down, across))
    assert repeat_factors([large]) == pytest.approx((down, across), abs=0.05)
    read = lambda rows, cols: large[rows, cols]  # noqa: E731
    assert_array_equal(Repeats.find(large.shape, read).reader(read)(slice(60), slice(50)), image)


def test_flat_fills_and_clean_phantoms_are_not_repeats():
    noisy, truth = autotune.simulate("blocks")
    noisy[:200] = 0
    assert repeat_factors([noisy]) == repeat_factors([truth]) == (1, 1)


@pytest.mark.parametrize("name", ["lee", "learned"])
def test_undoing_repeats_equals_filtering_before_resampling(tmp_path, monkeypatch, name):
    noisy, _ = autotune.simulate("city", size=200, looks=4)
    told = {"looks": 4, "correlation": 0, "domain": "intensity"}
    expected = enlarged(autotune.despeckle(noisy, name, **told), (3, 2.5))
    large = enlarged(noisy, (3, 2.5))
    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (256, 256))
    assert_allclose(autotune.despeckle(large, name, undo_repeats=True, **told), expected, rtol=1e-4)
    autotune.apply(large, tmp_path / "a.npy", filter=name, params={"undo_repeats": True}, **told)
    assert_allclose(np.load(tmp_path / "a.npy"), expected, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("looks", "correlation", "factors", "words"),
    [
        (4.4, 0.5, (3, 3), "rows 3 times and its columns 3 times"),
        (1, 0.25, (1, 4), "columns 4 times"),
    ],
)
def test_a_repeated_image_is_tuned_as_its_original_is(tmp_path, looks, correlation, factors, words):
    noisy, truth = autotune.simulate(size=160, looks=looks, correlation=correlation)
    large, study = enlarged(noisy, factors), {"trials": 5, "workspace": tmp_path}
    before = autotune.tune(noisy, "lee", name="before", domain="intensity", **study)
    after = autotune.tune(large, "lee", name="after", reference=enlarged(truth, factors), **study)
    assert after.best.params == {**before.best.params, "undo_repeats": True}
    assert any(words in warning for warning in after.warnings)

    autotune.apply(large, tmp_path / "a.npy", recipe=after.recipe)
    assert autotune.score(large, np.load(tmp_path / "a.npy")).m_calibrated is not None
    found = autotune.inspect(large)
    assert (found.repeats.rows, found.repeats.cols) == factors
    assert found.looks == pytest.approx(looks, rel=0.1)


def test_an_image_turned_and_enlarged_by_nearest_neighbour_is_measured():
    noisy, _ = autotune.simulate("flat", size=160, looks=4)
    turned = ndimage.rotate(enlarged(noisy, (3, 3)), 10, order=0, reshape=False)[50:-50, 50:-50]
    assert autotune.inspect(turned, domain="intensity").looks == pytest.approx(4, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("band", [0.25, 0.15])
def test_lee_is_tuned_well_on_one_oversampled_look(tmp_path, rng, band):
    _, truth = autotune.simulate("fields", size=384)
    taper = np.abs(fft.fftfreq(384)) <= band / 2
    field = fft.ifft2(rng.standard_normal((384, 768)).view(complex) * np.outer(taper, taper))
    noisy = (truth * np.abs(field) ** 2 / np.mean(np.abs(field) ** 2)).astype(np.float32)
    result = autotune.tune(noisy, "lee", domain="intensity", workspace=tmp_path)
    tuned, wide = (
        error_db(autotune.despeckle(noisy, "lee", looks=result.speckle.looks, **params), truth)
        for params in (result.best.params, {"window": 21})
    )
    assert tuned < wide
