"""The evaluator on oversampled speckle, made here as a radar makes it."""

import json

import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune.filters.registry import find_filter
from autotune.speckle.model import SpeckleModel
from autotune.study.inputs import read_inputs
from autotune.tuning.measuring.evaluator import Evaluator, pooled_error, violations
from autotune.tuning.measuring.nulls import draw_with_nulls
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.settings import Settings


def radar_speckle(side, rng):
    field = ndimage.gaussian_filter(rng.normal(size=(2, side, side)), (0, 1.7, 1.7), mode="wrap")
    power = np.sum(field**2, axis=0)
    return (power / power.mean()).astype(np.float32)


def sample_of(noisy, truth):
    [inputs] = read_inputs([noisy], [truth], Settings(domain="intensity"))
    return Sample.prepare(inputs.search, [], inputs.speckle, 1)


def measured(evaluator, name, **params):
    filter_ = find_filter(name)
    params = filter_.resolve(params)
    runs = [
        evaluator.run(filter_, params, at, ["risk"], timed=False) for at in evaluator.sample.search
    ]
    on_speckle = evaluator.on_speckle(filter_, params)
    figures = evaluator.figures(runs, on_speckle)
    return figures.values | violations(figures, on_speckle)


@pytest.fixture(scope="module")
def squares():
    rng = np.random.default_rng(3)
    truth = np.kron(10 ** rng.uniform(-0.6, 0.6, (6, 6)), np.ones((64, 64))).astype(np.float32)
    return Evaluator(sample_of(truth * radar_speckle(384, rng), truth))


@pytest.mark.parametrize(
    ("name", "params"),
    [("kuan", {}), ("kuan", {"window": 21}), ("shearlet", {"correlated": True}), ("learned", {})],
)
def test_risk_is_near_the_true_error(squares, name, params):
    found = measured(squares, name, **params)
    assert found["risk"] == pytest.approx(found["error_db"], rel=0.15)


@pytest.mark.parametrize("window", [11, 21, 31])
def test_kuan_keeps_the_mean_at_any_window(squares, window):
    found = measured(squares, "kuan", window=window)
    assert abs(found["mean_shift_db"]) < 0.03
    assert found["mean"] < -0.05


def test_drawn_speckle_has_a_radars_nulls(rng):
    def lag_one(values):
        return np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]

    real = radar_speckle(400, rng)
    drawn = draw_with_nulls(
        real.shape, SpeckleModel.from_lag_one(1, *[lag_one(real**0.5)] * 2), rng
    )
    assert (drawn.mean(), drawn.var()) == pytest.approx((1, 1), abs=0.06)
    assert lag_one(np.log(drawn)) == pytest.approx(lag_one(np.log(real)), abs=0.015)


def test_a_stored_sample_gives_the_same_risk(squares, tmp_path):
    squares.sample.save(tmp_path / "sample.npz")
    loaded = Evaluator(Sample.load(tmp_path / "sample.npz"))
    assert loaded.sample.nulls
    assert measured(loaded, "lee")["risk"] == measured(squares, "lee")["risk"]


def test_a_sample_of_an_earlier_release_keeps_its_probes(tmp_path):
    sample, path = sample_of(*autotune.simulate("fields", size=128)), tmp_path / "sample.npz"
    sample.save(path)
    arrays = dict(np.load(path))
    header = json.loads(str(arrays["header"]))
    del header["nulls"], header["pilot_errors"]
    np.savez(path, **arrays | {"header": np.array(json.dumps(header))})

    earlier = Evaluator(Sample.load(path))
    lee = find_filter("lee")
    run = earlier.run(lee, lee.resolve(), 0, ["risk"], timed=False)
    np.testing.assert_array_equal(
        earlier.sample.pilots[0].probe.nudged, sample.pilots[0].probe.nudged
    )
    assert pooled_error([run], "risk") > 0
