import numpy as np
import pytest

import autotune
from autotune.speckle.model import SpeckleModel
from autotune.tuning.judging.erased import erased_ground, erased_share

POND = np.s_[60:76, 60:76]


def speckle(looks, correlation=0.0):
    noisy, clean = autotune.simulate("flat", size=160, looks=looks, correlation=correlation, seed=1)
    return noisy / clean, SpeckleModel.from_lag_one(looks, correlation, correlation)


@pytest.mark.parametrize(("looks", "correlation"), [(1, 0), (1, 0.7), (5, 0.7), (50, 0)])
def test_speckle_alone_is_not_erased_ground(looks, correlation):
    ratio, model = speckle(looks, correlation)
    ratio[:40, :50] = np.nan
    assert erased_share([ratio], model) < 2e-4


@pytest.mark.parametrize("contrast", [0.3, 3])
def test_a_pond_or_a_field_that_is_filled_in_is_found_where_it_lay(contrast):
    ratio, model = speckle(5, 0.6)
    ratio[POND] *= contrast
    erased = erased_ground(ratio, model)
    assert erased[POND].mean() > 0.6
    assert erased.sum() == erased[52:84, 52:84].sum()


def test_a_sure_but_slight_change_and_one_bright_point_do_not_count():
    ratio, model = speckle(200)
    ratio[POND] *= 0.8
    ratio[20, 20] = 1e4
    assert erased_share([ratio], model) == 0
