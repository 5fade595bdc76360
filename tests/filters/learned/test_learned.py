import hashlib
import logging
import os
import subprocess
import sys
from importlib import resources

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import ndimage

import autotune
from autotune.filters.kernels.local_mean import enlarge
from autotune.filters.learned.inputs import split_level
from autotune.filters.learned.runtime import WEIGHTS
from autotune.indices.error_db import difference_db, error_db
from autotune.indices.false_detail import false_detail_db

RELEASED_WEIGHTS = {
    "generated-1": "0ca4b6de3fec4533",
    "generated-2": "de5420812b6956c2",
    "generated-2-guided": "b47a0d142ca981f6",
}


def test_released_weights_never_change():
    folder = resources.files("autotune.filters.learned") / "weights"
    files = [file for each in WEIGHTS.values() for file in (each.alone, each.guided) if file]
    contents = {file.removesuffix(".onnx"): (folder / file).read_bytes() for file in files}
    assert {n: hashlib.sha256(c).hexdigest()[:16] for n, c in contents.items()} == RELEASED_WEIGHTS
    assert sum(map(len, contents.values())) < 6_000_000


@pytest.mark.parametrize(("looks", "correlation"), [(1, (0.35, 0.25)), (4.4, 0.7), (16, (0, 0.6))])
def test_it_is_far_better_than_lee_on_a_scene_it_never_saw(looks, correlation):
    noisy, truth = autotune.simulate("city", size=192, looks=looks, correlation=correlation)
    learned, lee = (autotune.despeckle(noisy, name, looks=looks) for name in ("learned", "lee"))
    assert error_db(learned, truth) < 0.85 * error_db(lee, truth)


@pytest.mark.parametrize(
    ("looks", "correlation"), [(1, 0.25), (0.75, 0.25), (1.25, 0.25), (1, 0.15), (1, 0.35)]
)
def test_flat_ground_keeps_its_mean_whatever_the_network_is_told(looks, correlation):
    noisy, _ = autotune.simulate("flat", size=256, correlation=0.25)
    filtered = autotune.despeckle(noisy, "learned", looks=looks, correlation=correlation)
    assert abs(10 * np.log10(filtered.mean() / noisy.mean())) < 0.05


def test_it_draws_next_to_nothing_on_pure_speckle():
    noisy, _ = autotune.simulate("flat", size=384, correlation=0.25)
    filtered = autotune.despeckle(noisy, "learned", looks=1, correlation=0.25)
    assert false_detail_db([filtered], [np.ones(noisy.shape, bool)]) < 0.08


def test_a_dark_line_of_one_pixel_is_left_at_one_look():
    rows, cols = np.indices((192, 192))
    line = (cols + rows // 3) % 48 == 24
    noisy, _ = autotune.simulate(np.where(line, 0.1, 1), correlation=0.25)
    filtered = autotune.despeckle(noisy, "learned", looks=1, correlation=0.25)
    assert 10 * np.log10(filtered[line]).mean() < -3


def test_each_network_warns_beyond_its_own_looks(caplog):
    noisy, _ = autotune.simulate("flat", size=64, looks=40)
    autotune.despeckle(noisy, "learned", looks=40, correlation=0)
    assert "learned covers" not in caplog.text
    autotune.despeckle(noisy, "learned", looks=40, correlation=0, weights="generated-1")
    assert "learned covers 1 to 20 looks" in caplog.text


def test_more_detail_keeps_more_texture():
    ground = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(128, 128)), 1.5)
    noisy, _ = autotune.simulate(np.exp(0.25 * ground / ground.std()), looks=4)
    spreads = [
        np.diff(np.log(autotune.despeckle(noisy, "learned", looks=4, detail=detail))).std()
        for detail in (0, 0.5, 1)
    ]
    assert spreads == sorted(spreads)
    assert spreads[-1] > 1.05 * spreads[0]


@pytest.mark.parametrize("sidelobes", [False, True])
def test_point_targets_keep_their_height(sidelobes):
    noisy, _ = autotune.simulate("flat", size=256, correlation=0.25)
    points = np.zeros(noisy.shape)
    points[20::36, 20::36] = 100
    response = np.sinc(np.arange(-8, 9) / 1.3) ** 2 if sidelobes else np.ones(1)
    noisy += ndimage.convolve(points, np.outer(response, response))
    filtered = autotune.despeckle(noisy, "learned", looks=1, correlation=0.25)
    assert np.abs(difference_db(filtered, noisy)[points > 0]).max() < 2


def test_the_correlation_is_measured_unless_it_is_stated():
    noisy, truth = autotune.simulate("fields", size=192, looks=3, correlation=(0.7, 0.1))
    errors = {
        told: error_db(autotune.despeckle(noisy, "learned", looks=3, correlation=told), truth)
        for told in (None, (0.7, 0.1), (0.1, 0.7))
    }
    assert errors[None] == pytest.approx(errors[0.7, 0.1], rel=0.03)
    assert errors[0.1, 0.7] > 1.05 * errors[None]


@pytest.mark.parametrize(("looks", "correlation"), [(90, 0), (0.7, 0), (1, (0.2, 0.92))])
def test_speckle_beyond_its_training_is_warned_of(tmp_path, caplog, looks, correlation):
    noisy, _ = autotune.simulate("flat", size=64, looks=looks, correlation=correlation)
    told = {"looks": looks, "correlation": correlation}
    with caplog.at_level(logging.WARNING):
        autotune.despeckle(noisy, "learned", **told)
    assert "learned covers 1 to 60 looks" in caplog.text
    result = autotune.apply(noisy, tmp_path / "a.npy", filter="learned", domain="intensity", **told)
    assert any("learned covers" in warning for warning in result.warnings)


def test_an_image_too_small_to_measure_is_taken_as_white_with_a_warning(caplog):
    autotune.despeckle(np.random.default_rng(0).exponential(size=(20, 20)), "learned", looks=1)
    assert "taken as white" in caplog.text


def test_tiles_equal_the_whole(monkeypatch):
    noisy, _ = autotune.simulate("city", size=420, correlation=0.3)
    whole = autotune.despeckle(noisy, "learned", looks=1, workers=1)
    monkeypatch.setattr("autotune.engine.tiles._core_sides", lambda *_: (150, 211))
    assert_allclose(autotune.despeckle(noisy, "learned", looks=1), whole, rtol=1e-4)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads and sockets in /proc")
def test_the_runtime_starts_no_thread_opens_no_socket_and_needs_no_torch(tmp_path):
    script = """
import os, sys, numpy as np, autotune
from pathlib import Path

def held():
    files = [os.path.realpath(path) for path in Path("/proc/self/fd").iterdir()]
    return len(os.listdir("/proc/self/task")), sum("socket" in file for file in files)

noisy = np.random.default_rng(0).exponential(size=(96, 96))
autotune.despeckle(noisy, "boxcar", workers=1)
import scipy.ndimage, scipy.special
before = held()
autotune.despeckle(noisy, "learned", looks=1, correlation=0, workers=1)
assert held() == before, (before, held())
assert "torch" not in sys.modules
assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
"""
    environment = {k: v for k, v in os.environ.items() if k != "ORT_DISABLE_TELEMETRY"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@given(st.integers(1, 9), st.integers(1, 9), st.sampled_from([4, 8]))
def test_enlarging_is_linear_interpolation(rows, cols, side):
    cells = np.random.default_rng(rows).normal(size=(rows, cols)).astype(np.float32)
    expected = ndimage.zoom(cells, side, order=1, mode="nearest", grid_mode=True)
    assert_allclose(enlarge(cells, side), expected, atol=1e-5)


@given(st.floats(1e-6, 1e6))
def test_the_contrast_ignores_calibration(factor):
    image = np.random.default_rng(0).exponential(size=(24, 32)).astype(np.float32)
    image[3, 4], image[8:12, 8:12] = 0, np.nan
    scaled = split_level(image * np.float32(factor), 1e-3 * factor)[1]
    assert_allclose(scaled, split_level(image, 1e-3)[1], atol=1e-4)
