"""Looks that step across a scene, through `tune`, `apply` and `despeckle`."""

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose

import autotune
from autotune.indices.error_db import error_db
from autotune.tuning.measuring.sample import Sample

TRUTH = autotune.simulate("fields", size=384)[1]
LEFT = np.arange(384) < 170
NOISY = np.where(LEFT, *(autotune.simulate(TRUTH, looks=looks, seed=looks)[0] for looks in (8, 18)))


def test_each_part_is_filtered_with_its_own_looks():
    found, filtered = autotune.inspect(NOISY, domain="intensity"), autotune.despeckle(NOISY, "lee")
    assert found.looks_spread == pytest.approx([8, 18], rel=0.1)
    for looks, side in zip(found.looks_spread, (np.s_[:, :150], np.s_[:, 190:]), strict=True):
        assert_allclose(filtered[side], autotune.despeckle(NOISY, "lee", looks=looks)[side], 1e-5)
    lazy = xarray.DataArray(NOISY, dims=("y", "x")).chunk(128)
    assert_allclose(autotune.despeckle(lazy, "lee", domain="intensity"), filtered, rtol=1e-4)


@pytest.mark.slow
def test_a_study_tells_each_crop_its_own_and_beats_the_plain_filter(tmp_path):
    study = autotune.tune(NOISY, "lee", trials=8, domain="intensity", workspace=tmp_path)
    for crop in Sample.load(tmp_path / "study" / "sample.npz").crops:
        assert crop.looks == pytest.approx(8 if crop.corner[1] + 48 < 170 else 18, rel=0.1)
    assert study.model_check.agrees
    tuned = autotune.despeckle(NOISY, recipe=study.recipe)
    plain = autotune.despeckle(NOISY, "lee", looks=study.speckle.looks)
    assert error_db(tuned, TRUTH) < error_db(plain, TRUTH)
