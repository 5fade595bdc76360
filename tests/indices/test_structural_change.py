import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import autotune
from autotune.indices.structural_change import StructuralChange, bandwidth_db
from autotune.speckle.model import SpeckleModel

NOISY, TRUTH = autotune.simulate("blocks", looks=1)


def change_of(filtered):
    return StructuralChange([NOISY], [filtered], SpeckleModel(1))


def test_agrees_with_mean_shift_on_the_points_themselves(rng):
    truth = np.where(np.arange(44) < 22, 1.0, 30.0) * np.ones((40, 1))
    noisy = (truth * rng.gamma(2, 0.5, truth.shape)).astype(np.float32)
    filtered, model = ndimage.uniform_filter(noisy, 13), SpeckleModel(2)
    sums = [ndimage.uniform_filter(x, 5, mode="constant") for x in (noisy, filtered, truth**0)]
    places = points = 10 * np.log10([(each / sums[2]).ravel() for each in sums[:2]]).T
    for _ in range(5):
        distances = np.sum((places[:, None] - points) ** 2, axis=2)
        weights = np.exp(-distances / (2 * bandwidth_db(model) ** 2))
        places = weights @ points / weights.sum(axis=1, keepdims=True)
    expected = (places[:, 1] - places[:, 0]).reshape(truth.shape)
    change = StructuralChange([noisy], [filtered], model)
    assert np.quantile(np.abs(change.map(noisy, filtered) - expected), 0.95) < 0.1
    assert change.mean_db == pytest.approx(np.abs(expected).mean(), rel=0.03)


def test_removing_speckle_is_no_change_and_a_bias_is_its_size():
    assert change_of(NOISY).mean_db < 1e-6
    assert change_of(TRUTH).mean_db < 0.1
    assert change_of(2 * TRUTH).mean_db == pytest.approx(3, abs=0.15)


def test_the_map_shows_lost_targets_and_blurred_edges():
    blurred = ndimage.uniform_filter(NOISY, 21)
    drawn = change_of(blurred).map(NOISY, blurred)
    assert np.median(drawn[TRUTH == 240]) < -4
    assert np.median(drawn[53, 70:180]) > 1
    assert np.abs(drawn[80:170, 80:170]).max() < 0.5


@pytest.mark.slow
def test_score_writes_the_map_in_tiles_with_no_data(tmp_path):
    noisy = np.tile(NOISY, (3, 1))
    blurred = ndimage.uniform_filter(noisy, 15)
    noisy[700:720, 30:60] = np.nan
    result = autotune.score(noisy, blurred, looks=1, change_map=tmp_path / "change.npy")
    written = np.load(tmp_path / "change.npy")
    assert_array_equal(np.isnan(written), np.isnan(noisy))
    assert_allclose(np.nanmean(np.abs(written)), result.structural_change_db, rtol=1e-4)


def test_two_maps_need_two_files(tmp_path):
    with pytest.raises(autotune.InputError, match="its own file"):
        autotune.score(NOISY, TRUTH, edge_map=tmp_path / "a.tif", change_map=tmp_path / "a.tif")
