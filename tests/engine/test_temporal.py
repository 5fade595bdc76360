import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose

import autotune
from autotune import InputError
from autotune.indices.error_db import error_db
from tests.io.files import GRID, read, write

TRUTH = autotune.simulate("city", size=300)[1]
DATES = [autotune.simulate(TRUTH * 2 ** (at % 3), looks=4, seed=at)[0] for at in range(6)]
TOLD = {"looks": 4, "correlation": 0, "domain": "intensity"}


def together(folder, images, corners=None, name="lee", **options):
    (folder / "in").mkdir(exist_ok=True)
    for at, (image, (row, col)) in enumerate(
        zip(images, corners or [(0, 0)] * len(images), strict=True)
    ):
        moved = GRID["transform"] @ rasterio.Affine.translation(col, row)
        write(folder / "in" / f"{at}_VV.tif", image, transform=moved)
    result = autotune.apply(
        folder / "in", folder / "out", filter=name, temporal=True, overwrite=True, **TOLD, **options
    )
    return [read(image.output) for image in result.images]


def test_it_is_quegans_formula_up_to_a_gain_near_one(tmp_path):
    means = [autotune.despeckle(date, "boxcar") for date in DATES]
    ratio = np.mean([date / mean for date, mean in zip(DATES, means, strict=True)], axis=0)
    gain = together(tmp_path, DATES, name="boxcar")[2] / (means[2] * ratio)
    assert np.quantile(np.abs(gain - 1), 0.95) < 0.04
    assert np.abs(np.diff(gain)).max() < 0.01
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == [
        f"{n}_VV.tif" for n in range(6)
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lee", "median", "learned"])
def test_each_date_keeps_its_mean_and_tiles_leave_no_seam(tmp_path, monkeypatch, name):
    whole = together(tmp_path, DATES, name=name, params={"keep_targets": True})
    for before, after in zip(DATES, whole, strict=True):
        assert abs(10 * np.log10(after.mean() / before.mean())) < 0.1
    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (256, 256))
    assert_allclose(
        together(tmp_path, DATES, name=name, params={"keep_targets": True}), whole, rtol=1e-3
    )


def test_it_beats_each_date_alone_on_detailed_ground(tmp_path):
    alone = autotune.despeckle(DATES[0], "boxcar", keep_targets=True)
    assert error_db(together(tmp_path, DATES, name="boxcar")[0], TRUTH) < 0.5 * error_db(
        alone, TRUTH
    )


@pytest.mark.slow
def test_footprints_may_differ_and_their_edges_do_not_show(tmp_path):
    flat = [autotune.simulate("flat", size=300, looks=4, seed=at)[0] for at in range(6)]
    cropped = [*flat[:2], *(date[:, 150:] for date in flat[2:])]
    holed = [*flat[:2], *(np.where(np.arange(300) < 150, np.float32(np.nan), d) for d in flat[2:])]
    first = together(tmp_path, cropped, [(0, 0)] * 2 + [(0, 150)] * 4)[0]
    assert_allclose(first, together(tmp_path, holed)[0], rtol=1e-4)
    left, right, far = (first[:, col : col + 3] for col in (147, 150, 220))
    assert right.mean() == pytest.approx(left.mean(), rel=0.04)
    assert right.std() == pytest.approx(left.std(), rel=0.15)
    assert far.std() < 0.7 * left.std()


def test_what_is_no_stack_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="not on one grid"):
        together(tmp_path, DATES[:2], [(0, 0), (0.5, 0)])
    with pytest.raises(InputError, match="two dates or more"):
        autotune.apply(DATES[0], tmp_path / "out" / "a.tif", filter="lee", temporal=True, **TOLD)
    assert not list((tmp_path / "out").glob("*"))
