"""What any filter makes of a polarimetric matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import autotune
from autotune.engine.tiles import padded_span
from autotune.filters.registry import builtin_filters, find_filter
from autotune.filters.run import alignment_of
from autotune.filters.scene import Scene
from autotune.polsar.filtering import filter_matrix, matrix_halo
from autotune.polsar.frame import directions
from autotune.polsar.sample import MatrixSample
from autotune.polsar.terms import as_matrices, as_terms
from scripts.benchmarks.matrices import wishart
from tests.filters import literal
from tests.polsar.scenes import C2, C3, T3, TRUTH, assert_same, flat, powers

BASELINE = "polarimetric-refined-lee"
WHITE = {"correlation": 0}


def assert_is_positive(matrices):
    assert_array_equal(matrices, wishart.adjoint(matrices))
    assert np.linalg.eigvalsh(matrices.astype(complex)).min() >= 0


def literal_refined_lee(matrices, looks):
    """Of the pixels whose window lies within the image."""
    result, span = np.empty_like(matrices[3:-3, 3:-3]), powers(matrices).sum(axis=-1).astype(float)
    for row, col in np.ndindex(result.shape[:2]):
        window = np.s_[row : row + 7, col : col + 7]
        half = literal.half_window(span[window])
        values, mean = span[window][half], matrices[window][half].mean(axis=0)
        signal = (values.var(ddof=1) - values.mean() ** 2 / looks) / (1 + 1 / looks)
        weight = max(signal, 0) / values.var(ddof=1)
        result[row, col] = mean + weight * (matrices[row + 3, col + 3] - mean)
    return result


@pytest.mark.parametrize(("looks", "taken_as"), [(1, 1), (2.7, 3), (9, 4)])
def test_the_baseline_matches_its_formula(looks, taken_as):
    noisy = T3[30:62, 40:76]
    filtered = autotune.despeckle(noisy, BASELINE, looks=looks, **WHITE)
    assert_same(filtered[3:-3, 3:-3], literal_refined_lee(noisy, taken_as))


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_directions_are_a_complete_set_of_unbiased_bases(size):
    overlaps = np.abs(directions(size) @ directions(size).conj().T) ** 2
    expected = [0] * (size - 1) + [1 / size] * size**2 + [1]
    assert_allclose(np.sort(overlaps), [expected] * (size * (size + 1)), atol=1e-12)


@given(
    st.sampled_from([2, 3, 4]),
    st.sampled_from([1, 2, 6]),
    st.sampled_from(["lee", "lee-sigma", "median", "boxcar", "none", BASELINE]),
    st.sampled_from([1e-9, 1, 1e9]),
    literal.seeds,
)
def test_every_output_is_hermitian_and_positive(size, looks, name, scale, seed):
    noisy = flat(size, looks, seed) * np.float32(scale)
    assert_is_positive(autotune.despeckle(noisy, name, looks=looks, **WHITE))


@pytest.mark.parametrize("name", builtin_filters())
def test_any_filter_brings_a_matrix_nearer_its_truth(name):
    noisy, truth = T3[:32, :40, :2, :2], TRUTH[:32, :40, :2, :2]
    filtered = autotune.despeckle(noisy, name, looks=4, **WHITE)
    assert_is_positive(filtered)
    before, after = (np.abs(own - truth).mean() for own in (noisy, filtered))
    assert after < 0.95 * before


@pytest.mark.slow
@pytest.mark.parametrize("looks", [1, 4])
def test_the_descriptors_are_a_third_better_than_the_baselines_and_the_means_are_kept(looks):
    truth = wishart.true_coherency(160, 2)
    noisy = wishart.speckled(truth, looks, 2)
    filtered = autotune.despeckle(noisy, "learned")
    theirs = wishart.errors(autotune.despeckle(noisy, BASELINE), truth)
    assert all(own < 2 / 3 * theirs[key] for key, own in wishart.errors(filtered, truth).items())
    assert_allclose(powers(filtered).mean(axis=(0, 1)), powers(noisy).mean(axis=(0, 1)), rtol=0.01)


@pytest.mark.parametrize("name", ["learned", "lee-sigma", BASELINE])
def test_the_basis_does_not_matter(name):
    from_c3 = wishart.TO_PAULI @ autotune.despeckle(C3, name) @ wishart.TO_PAULI.T
    assert np.abs(10 * np.log10(powers(from_c3) / powers(autotune.despeckle(T3, name)))).max() < 0.2


@pytest.mark.parametrize("name", ["learned", "lee", "median"])
def test_a_corner_reflector_keeps_its_rank_and_phases_and_does_not_spread(name):
    noisy, vector = flat(3, 1, 0), 100 * np.array([1, 0.5j, np.exp(2j)])
    ground = autotune.despeckle(noisy, name)
    noisy[20, 30] = np.outer(vector, vector.conj())
    filtered = autotune.despeckle(noisy, name)
    assert_same(filtered[20, 30], noisy[20, 30], 1e-5)
    assert powers(filtered[20, 28]).sum() < 2 * powers(ground[20, 28]).sum()


@pytest.mark.parametrize("name", ["lee", "lee-sigma", "udwt-lmmse", "learned", BASELINE])
def test_a_tile_equals_the_whole(name):
    filter_, terms = find_filter(name), as_terms(np.tile(C2[:32], (1, 5, 1, 1)))
    params, frame = filter_.resolve(), MatrixSample.of([terms]).frame
    scene = Scene.from_windows([frame.project(terms, 0)], 4.0, [terms])
    span = padded_span(310, 330, 640, matrix_halo(filter_, params), alignment_of(filter_, params))
    assert 0 < span.start < span.stop < 640
    core = np.s_[0:32, 310 - span.start : 330 - span.start]
    tile = filter_matrix(filter_, terms[:, :, span], frame, scene, params, core)
    whole = filter_matrix(filter_, terms, frame, scene, params)
    assert_same(as_matrices(tile), as_matrices(whole[:, :, 310:330]), 1e-5)


def covariance(hh, hv, vv, correlation):
    """From powers in dB."""
    hh, hv, vv = 10 ** (np.array([hh, hv, vv]) / 10)
    both = correlation * np.sqrt(hh * vv)
    return np.array([[hh, 0, both], [0, 2 * hv, 0], [both, 0, vv]])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["learned", "lee-sigma", "lee"])
@pytest.mark.parametrize("block", [(0, -20, -3, -0.8), (-22, -40, -18, 0.95)], ids=["town", "lake"])
def test_ground_unlike_its_scene_is_filtered_as_well_as_its_bands_alone(name, block):
    truth = np.tile(covariance(-8, -14, -9, 0.4), (160, 160, 1, 1))
    truth[96:, 96:], inside = covariance(*block), np.s_[108:, 108:]
    noisy = wishart.speckled(truth, 1, 0)
    found = powers(autotune.despeckle(noisy, name, looks=1, **WHITE))[inside]
    alone = autotune.despeckle(noisy[..., 2, 2].real, name, looks=1, **WHITE)[inside]
    assert_allclose(found.mean(axis=(0, 1)), powers(noisy)[inside].mean(axis=(0, 1)), rtol=0.05)
    assert np.log(found[..., 2]).std() < 1.5 * np.log(alone).std()


def test_an_empty_channel_stays_empty():
    noisy = C3 * np.outer(*[np.float32([1, 0, 1])] * 2)
    assert powers(autotune.despeckle(noisy, "lee"))[..., 1].max() < 1e-5 * powers(noisy).max()


def test_ground_of_one_mechanism_is_not_depolarised(rng):
    noisy, vector = T3.copy(), np.array([1, 0.3j, -0.2])
    noisy[20:60, 20:60] = rng.gamma(4, 0.05, (40, 40, 1, 1)) * np.outer(vector, vector.conj())
    inside = wishart.descriptors(autotune.despeckle(noisy, "learned")[32:48, 32:48])
    assert inside["entropy"].mean() < 0.05
    assert_allclose(inside["phase"], wishart.descriptors(noisy[40, 40])["phase"], atol=3)


def test_no_data_and_a_border_of_zeros_stay_and_do_not_darken_the_ground():
    noisy = flat(3, 4, 3)
    level = powers(noisy).mean()
    noisy[:, :9], noisy[30, 30, 0, 1] = 0, np.nan
    filtered = autotune.despeckle(noisy, "lee")
    assert not filtered[:, :9].any()
    assert np.argwhere(np.isnan(filtered).any(axis=(2, 3))).tolist() == [[30, 30]]
    assert powers(filtered[:, 9]).mean() == pytest.approx(level, rel=0.1)


@pytest.mark.parametrize("looks", [1, 3, 8])
def test_the_looks_are_measured_whatever_the_texture(looks, rng):
    texture = rng.gamma(40, 1 / 40, (96, 128, 1, 1)).astype(np.float32)
    found = autotune.inspect(wishart.speckled(TRUTH, looks, 5) * texture)
    assert (found.looks, found.looks_from) == (pytest.approx(looks, rel=0.1), "matrix")


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_input_that_is_not_positive_is_warned_of_and_made_positive():
    noisy = T3 - np.float32(0.002) * np.eye(3, dtype=np.float32)
    assert not autotune.inspect(T3).warnings
    assert "not positive semi-definite" in autotune.inspect(noisy).warnings[0]
    assert_is_positive(autotune.despeckle(noisy, "lee"))


def test_a_real_scene_foretells_its_next_date_better_than_mulog(real_data):
    first = real_data / "radarsat2_t3" / "2016-07-03"
    noisy, later = map(wishart.read_folder, (first, first.with_name("2016-07-27")))
    filtered = autotune.despeckle(first, "learned")
    mulog = wishart.read_folder(first.with_name("2016-07-03-by-mulog"))
    assert wishart.wishart_loss(mulog, later) == pytest.approx(-0.460, abs=0.001)
    assert wishart.wishart_loss(filtered, later) < -0.495
    assert_allclose(powers(filtered).mean(axis=(0, 1)), powers(noisy).mean(axis=(0, 1)), rtol=0.01)
