import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage
from skimage import metrics

from autotune.indices.classical.dei import dei
from autotune.indices.classical.figures import ClassicalIndices, reference_indices
from autotune.speckle.model import SpeckleModel

LOOKS = 4


def fields(edge=64):
    truth = np.ones((128, 128), np.float32)
    truth[:, edge:] = 4
    return truth


def speckled(truth, seed=0):
    return (truth * np.random.default_rng(seed).gamma(LOOKS, 1 / LOOKS, truth.shape)).astype("f4")


def every_figure(noisy, filtered, truth):
    indices = ClassicalIndices(noisy, SpeckleModel(LOOKS))
    parts = indices.of_noisy(), indices(filtered), reference_indices(filtered, truth)
    return {name: value for part in parts for name, value in part.values.items()}


def test_the_perfect_filter_gets_the_theoretical_values():
    truth = fields()
    found = every_figure(speckled(truth), truth, truth)
    assert found["enl_noisy"] == pytest.approx(LOOKS, rel=0.05)
    assert found["ratio_mean"] == pytest.approx(1, abs=0.01)
    assert found["ratio_variance"] == pytest.approx(1 / LOOKS, rel=0.05)
    assert found["ratio_edges"] < 0.002
    assert found["bias_b"] == pytest.approx(-1 / (LOOKS - 1), rel=0.07)
    assert found["cv"] == pytest.approx(0.6, rel=1e-3)
    assert found["cv_expected"] == pytest.approx(0.6, rel=0.03)
    assert (found["mse"], found["dei"]) == (0, 0)
    for name in ("ssim", "ncc", "edge_correlation", "fom"):
        assert found[name] == pytest.approx(1)
    assert found["enl"] is found["psnr"] is found["snr"] is found["tcr"] is None


def test_a_boxcar_multiplies_the_looks_of_a_region_by_its_area():
    noisy = speckled(np.ones((200, 200)))
    region = np.zeros(noisy.shape, bool)
    region[5:-5, 5:-5] = True
    found = ClassicalIndices(noisy, SpeckleModel(LOOKS), region=[region])
    assert found(ndimage.uniform_filter(noisy, 3)).values["enl"] == pytest.approx(36, rel=0.06)


def test_blurring_an_edge_leaves_it_in_the_ratio_image():
    noisy = speckled(fields() ** 3)
    blurred = ClassicalIndices(noisy, SpeckleModel(LOOKS))(ndimage.uniform_filter(noisy, 11))
    assert blurred.values["ratio_edges"] > 0.02


def test_target_to_clutter_follows_its_formula():
    noisy = speckled(fields())
    noisy[30, 20] = 1e4
    filtered = ndimage.uniform_filter(noisy, 3)
    found = every_figure(noisy, filtered, fields())
    for name, image in (("tcr_noisy", noisy), ("tcr", filtered)):
        patch = np.sqrt(image[23:38, 13:28])
        assert found[name] == pytest.approx(20 * np.log10(patch.max() / patch.mean()), rel=1e-5)


def test_dei_follows_its_formula():
    image = speckled(fields()[:30, 50:80])
    image[2, 3] = np.nan
    shares = [
        sliding_window_view(large, (5, 5)).std(axis=(2, 3), ddof=1).min() / large.std(ddof=1)
        for large in sliding_window_view(np.sqrt(image), (19, 19)).reshape(-1, 19, 19)
    ]
    assert dei(image) == pytest.approx(np.nanmean(shares), rel=1e-5)


def test_reference_indices_agree_with_scikit_image_and_scipy():
    truth = ndimage.gaussian_filter(fields(), 1)
    filtered = ndimage.uniform_filter(speckled(truth), 5)
    found = reference_indices(filtered, truth).values
    clean, estimate = np.sqrt(truth, dtype=float), np.sqrt(filtered, dtype=float)
    details = [ndimage.laplace(image)[1:-1, 1:-1].ravel() for image in (clean, estimate)]
    expected = {
        "mse": np.mean((clean - estimate) ** 2),
        "snr": 10 * np.log10(clean.var() / np.mean((clean - estimate) ** 2)),
        "psnr": metrics.peak_signal_noise_ratio(clean, estimate, data_range=2),
        "ssim": metrics.structural_similarity(clean, estimate, data_range=2),
        "ncc": np.sum(clean * estimate) / np.linalg.norm(clean) / np.linalg.norm(estimate),
        "edge_correlation": np.corrcoef(*details)[0, 1],
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("shift", [1, 3])
def test_pratts_figure_for_a_displaced_edge(shift):
    def ramp(edge):
        image = fields(edge)
        image[:, edge] = 2
        return image

    found = reference_indices(ramp(64 + shift), ramp(64)).values["fom"]
    assert found == pytest.approx(1 / (1 + shift**2 / 9))


@pytest.mark.parametrize(("step_db", "has_edge"), [(2.7, False), (3.2, True)])
def test_an_edge_is_a_step_of_three_decibels(step_db, has_edge):
    truth = fields() ** (step_db / 10 / np.log10(4))
    assert ("fom" not in reference_indices(truth, truth).reasons) == has_edge


def test_a_border_of_no_data_changes_nothing():
    truth = fields()
    truth[40, 30] = 1e3
    images = speckled(truth), ndimage.uniform_filter(speckled(truth), 5), truth
    bordered = [np.pad(image, 32, constant_values=np.nan) for image in images]
    assert every_figure(*bordered) == pytest.approx(every_figure(*images), rel=1e-5)


@settings(max_examples=5)
@given(st.integers(-26, 26))
def test_only_the_squared_error_depends_on_calibration(exponent):
    truth = fields()[:64, 32:96]
    truth[20, 15] = 1e3
    images = speckled(truth), ndimage.uniform_filter(speckled(truth), 5), truth
    expected, found = every_figure(*images), every_figure(*(x * 2.0**exponent for x in images))
    found["mse"] /= 2.0**exponent
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, 1.0, np.nan])
@pytest.mark.parametrize("shape", [(1, 1), (2, 40), (40, 40)])
def test_whatever_has_no_value_has_a_reason(shape, value):
    blank = np.full(shape, value, np.float32)
    noisy = speckled(np.ones(shape))
    indices = ClassicalIndices(noisy, SpeckleModel(LOOKS))
    for figures in (indices(np.nan_to_num(blank)), reference_indices(noisy, blank)):
        assert figures.reasons
        for name, found in figures.values.items():
            assert (name in figures.reasons) if found is None else np.isfinite(found)
