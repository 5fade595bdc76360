"""Programs written against a release keep working, and what users stored with it still opens."""

import json
import shutil
import subprocess
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest
from packaging.version import Version

import autotune
from autotune.indices.error_db import error_db
from tests.releases import users_program
from tests.releases.unpacking import ROOT, run_program, unpacked
from tests.servers import free_port
from tests.studies import COMMAND, mlflow_runs

pytestmark = pytest.mark.slow

RELEASES = ["c1e616b", "acd68d3", "ba0b80e"]
# Recipes and studies keep the value that they had, which the tests below check.
CHANGED_DEFAULTS = {"learned.weights = 'generated-1'"}

PROGRAM = Path(__file__).with_name("users_program.py")


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """The folder that the program left when it ran under a release."""
    code = unpacked(request.param, request.config)
    return run_program(PROGRAM, code, tmp_path_factory.mktemp("released"), "--pixels")


@pytest.fixture(scope="module")
def todays_surface(tmp_path_factory):
    folder = run_program(PROGRAM, ROOT, tmp_path_factory.mktemp("today"))
    return json.loads((folder / "surface.json").read_text())


@pytest.fixture
def kept(released, tmp_path, monkeypatch):
    """A copy of the user's folder, to work in."""
    shutil.copytree(released, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path / "autotune-workspace"


def trials(workspace):
    outcome = json.loads((workspace / "kept" / "outcome.json").read_text())
    return {name: [(t["score"], t["started"]) for t in e["trials"]] for name, e in outcome.items()}


@pytest.mark.parametrize("part", ["python", "options", "json", "defaults"])
def test_all_that_the_release_offered_is_still_there(released, todays_surface, part):
    offered = json.loads((released / "surface.json").read_text())[part]
    assert len(offered) > 50
    assert sorted(set(offered) - set(todays_surface[part]) - CHANGED_DEFAULTS) == []


def test_todays_version_is_above_the_releases(released):
    theirs = json.loads((released / "surface.json").read_text())["version"]
    assert Version(autotune.__version__) > Version(theirs)


def test_studies_of_other_inputs_go_on(kept):
    """The first release pooled files of VV and VH, and the second read cubes and DataArrays, and
    tuned the diagonal of a matrix. The third tuned each polarisation."""
    for name, images in users_program.other_inputs():
        if (kept / name).exists():
            bands = json.loads((kept / name / "study.json").read_text()).get("bands")
            result = autotune.tune(
                images, "boxcar", name=name, **users_program.SMALL | {"trials": 2}
            )
            assert result.filters.boxcar.trials == 2
            assert (result.bands and list(result.bands)) == bands
    assert (kept / "pooled").exists()


def test_each_recipe_gives_the_same_pixels(released, tmp_path):
    recipes = [*released.glob("recipes/*.json"), *released.glob("*/kept/**/recipe.json")]
    assert len(recipes) > 50
    for recipe in recipes:
        output = tmp_path / "out.npy"
        autotune.apply(
            released / "scene.npy", output, recipe=recipe, domain="intensity", overwrite=True
        )
        # Two compilations of one kernel may order a sum differently, and so round differently.
        expected = np.load(recipe.with_suffix(".npy"))
        np.testing.assert_allclose(np.load(output), expected, rtol=1e-5, err_msg=str(recipe))


def test_the_study_goes_on_where_it_was(kept):
    before = trials(kept)
    result = autotune.tune("study.toml", trials=5)
    after = trials(kept)
    assert {name: made[:3] for name, made in after.items()} == before
    assert {entry.trials for entry in result.filters.values()} == {5}
    assert not [warning for warning in result.warnings if "failed" in warning]
    parents, runs = mlflow_runs(kept, "kept")
    assert (len(parents), len(runs)) == (3, 15)
    assert (
        len({(run.data.tags["filter"], str(sorted(run.data.params.items()))) for run in runs}) == 15
    )


def test_the_study_is_compared_as_it_was_judged(kept):
    result = autotune.compare("kept")
    assert set(result.filters) == set(trials(kept))
    recipe = json.loads((kept / "kept" / "recipe.json").read_text())
    assert result.best.filter == recipe["filter"]
    assert recipe["params"].items() <= result.best.params.items()


def test_the_study_is_compared_with_a_truth_by_the_pixels_that_the_release_gave(kept):
    result = autotune.compare("kept", "scene.npy", reference="truth.npy")
    assert set(result.filters) == set(trials(kept))
    for name, entry in result.filters.items():
        recipe = kept / "kept" / "filters" / name / "recipe.json"
        assert json.loads(recipe.read_text())["params"].items() <= entry.params.items()
        released_error = error_db(np.load(recipe.with_suffix(".npy")), np.load("truth.npy"))
        # A comparison filters crops, whose margins are narrower than the search area of `fans`.
        assert entry.error_db == pytest.approx(released_error, rel=0.03)
        assert entry.gain == pytest.approx(1 - entry.error_db / entry.default_error_db, abs=1e-3)


def test_the_ui_shows_the_study(kept):
    port = free_port()
    command = [*COMMAND, "ui", "kept", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as ui:
        try:
            experiment = ui.stdout.readline().split("/experiments/")[1].split("/")[0]
            opener = build_opener(ProxyHandler({}))
            request = Request(
                f"http://127.0.0.1:{port}/api/2.0/mlflow/runs/search",
                json.dumps({"experiment_ids": [experiment]}).encode(),
                {"Content-Type": "application/json"},
            )
            with opener.open(request) as answer:
                names = {run["info"]["run_name"] for run in json.load(answer)["runs"]}
        finally:
            ui.terminate()
    assert {"lee", "lee default", "fans 2", "udwt-lmmse 1"} <= names
    parents, runs = mlflow_runs(kept, "kept")
    assert sorted(run.data.tags["outcome"] for run in parents) == ["beaten", "beaten", "winner"]
    for run in parents:
        assert run.data.metrics.get("held_out_m") == run.data.metrics.get("m")  # the first had none
        assert ("Use " in run.data.tags["mlflow.note.content"]) <= ("verdict" in run.data.tags)
        assert ("verdict" in run.data.tags) == (run.data.tags["outcome"] == "winner")
    assert all(run.data.metrics["searched_score"] == run.data.metrics["score"] for run in runs)
