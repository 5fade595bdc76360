"""Tuning and scoring on a matrix."""

import base64
import io
import re
from pathlib import Path

import numpy as np
import PIL.Image
import pytest

import autotune
from autotune.polsar.crops import MatrixCrop, Pauli
from autotune.polsar.indices import MatrixIndices, MatrixRatio
from autotune.polsar.terms import as_terms
from autotune.speckle.model import SpeckleModel
from scripts.benchmarks.matrices import wishart
from tests.polsar.scenes import C3, T3, TRUTH
from tests.studies import artifact_folder, mlflow_runs


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("matrix")
    noisy = wishart.speckled(wishart.true_coherency(256, 3), 4, 3)
    space = {"window": [5, 31], "looks_scale": 1.0, "baseline": {"window": 31}}
    image = wishart.write_folder(folder / "T3", noisy)
    return autotune.tune(image, "lee", space=space, crops=4, name="t3", workspace=folder / "w")


@pytest.mark.slow
def test_the_recipe_gives_a_better_matrix_than_the_default_and_the_baseline(study):
    assert (study.matrix, study.baseline.filter) == ("T3", "polarimetric-refined-lee")
    tuned = wishart.errors(autotune.despeckle(T3, recipe=study.recipe), TRUTH)
    for other in ({"filter": "lee", "window": 31}, {"filter": study.baseline.filter}):
        assert tuned["entropy"] < wishart.errors(autotune.despeckle(T3, **other), TRUTH)["entropy"]


@pytest.mark.slow
def test_mlflow_has_the_matrixs_own_indices_as_our_extension_and_pauli_colours(study):
    runs = {run.data.params["window"]: run for run in mlflow_runs(study.workspace, "t3")[1]}
    sharp, blurred = runs["5"].data.metrics, runs["31"].data.metrics
    assert sharp["matrix_alpha_beta"] < blurred["matrix_alpha_beta"]
    assert sharp["matrix_m"] != sharp["m"]
    assert "extension" in runs["5"].data.tags["extension"]
    assert PIL.Image.open(artifact_folder(runs["5"]) / "pauli.png").mode == "RGB"


@pytest.mark.slow
def test_the_report_is_in_colour(study):
    page = Path(study.report).read_text(encoding="utf-8")
    encoded = re.search(r'alt="noisy" src="data:image/\w+;base64,([^"]+)', page)[1]
    red, green, _ = np.array(PIL.Image.open(io.BytesIO(base64.b64decode(encoded)))).T
    assert np.mean(red != green) > 0.9
    assert "Matrix M (our extension)" in page


@pytest.mark.slow
def test_the_study_is_compared_with_the_truth_of_another_matrix(study):
    found = autotune.compare("t3", T3, reference=TRUTH, workspace=study.workspace)
    assert found.filters.lee.error_db < 0.9 * found.filters.lee.default_error_db


@pytest.mark.slow
def test_using_the_recipe_on_single_intensities_is_warned_of(study, tmp_path):
    np.save(tmp_path / "hh.npy", wishart.channels(TRUTH, np.random.default_rng(0))[..., 0])
    applied = autotune.apply(tmp_path / "hh.npy", tmp_path / "out.npy", recipe=study.recipe)
    assert any("give matrix='T3'" in warning for warning in applied.warnings)
    assert "would spoil a matrix" in " ".join(autotune.export(study.recipe, to="snap").warnings)


def test_with_the_truth_the_ratio_is_speckle_of_three_times_the_looks():
    ratio = MatrixRatio.of(as_terms(T3), as_terms(TRUTH))
    literal = np.trace(np.linalg.inv(TRUTH) @ T3, axis1=2, axis2=3).real / 3
    np.testing.assert_allclose(ratio.image, literal, rtol=1e-4)
    assert (ratio.image.mean(), 1 / ratio.image.var()) == pytest.approx((1, 12), rel=0.04)


def test_errors_that_cancel_in_the_ratio_show_as_imbalance():
    indices, root = MatrixIndices([as_terms(T3)], SpeckleModel(4)), np.linalg.cholesky(TRUTH)
    skewed = root @ np.diag([1 / 1.3, 1 / 0.7, 1]) @ wishart.adjoint(root)
    true, wrong = (indices.ratios([as_terms(own)]) for own in (TRUTH, skewed))
    assert wrong[0].image.mean() == pytest.approx(1, abs=0.01)
    assert indices.figures(true).values["matrix_imbalance"] < 0.02
    assert indices.figures(wrong).values["matrix_imbalance"] > 0.2


def test_double_bounce_is_red_volume_green_and_surface_blue_in_either_basis():
    coherency = np.full((3, 1, 1), 1e-4) * np.eye(3) + [np.diag(np.eye(3)[at]) for at in (1, 2, 0)]
    covariance = wishart.TO_PAULI.T @ coherency @ wishart.TO_PAULI
    for kind, noisy, pure in (("T3", T3, coherency), ("C3", C3, covariance)):
        pauli = Pauli([MatrixCrop(terms=as_terms(noisy), kind=kind, frame=None)])
        colours = pauli(as_terms(pure[None].astype("c8")))[0]
        assert (colours > 128).tolist() == np.eye(3, dtype=bool).tolist()


@pytest.mark.slow
def test_score_ranks_the_truth_above_a_blurred_matrix():
    blurred = autotune.despeckle(T3, "boxcar", window=21)
    found = autotune.score(T3, [blurred, TRUTH.astype("c8")])
    true, worse = found.ranking
    assert found.matrix == "C3"
    assert true.matrix_imbalance < 0.02
    assert true.matrix_alpha_beta < worse.matrix_alpha_beta
