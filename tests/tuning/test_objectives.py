"""An objective is declared once, and appears wherever it should."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import autotune
from autotune.tuning.objectives import OBJECTIVES, objective_named
from tests.studies import mlflow_runs

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def contributors_code():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/contributing.md").read_text(), re.S)
    [code] = [code for code in blocks if "Objective(" in code]
    return code


def test_a_name_may_be_spelt_loosely_and_a_function_is_not_imported():
    assert objective_named(" Alpha_Beta ") is OBJECTIVES["alpha-beta"]
    assert objective_named("no.such:module").is_users


def test_only_a_published_index_has_a_guarded_form():
    forms = {name: o.guarded_form for name, o in OBJECTIVES.items() if o.guarded_form}
    assert forms == {"m": "m-guarded", "alpha-beta": "alpha-beta-guarded"}
    assert {name for name, o in OBJECTIVES.items() if o.is_guarded} == set(forms.values())


@pytest.mark.slow
def test_the_contributors_edit_of_one_file_reaches_the_help(contributors_code, tmp_path):
    shutil.copytree(ROOT / "autotune", tmp_path / "autotune")
    file = tmp_path / "autotune/tuning/objectives.py"
    source = file.read_text().replace("OBJECTIVES = {", f"{contributors_code}\nOBJECTIVES = {{")
    file.write_text(source.replace("for objective in (", "for objective in (RATIO_MEAN,"))
    command = [sys.executable, "-m", "autotune", "tune", "--help"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    assert "ratio-mean,howfartheratioimage" in "".join(printed.split())


@pytest.mark.slow
def test_the_contributors_objective_is_searched_logged_and_reported(
    contributors_code, monkeypatch, tmp_path
):
    exec(contributors_code, names := {"Objective": type(OBJECTIVES["risk"])})
    monkeypatch.setitem(OBJECTIVES, "ratio-mean", names["RATIO_MEAN"])
    noisy, _ = autotune.simulate("fields", size=128, seed=1)

    result = autotune.tune(noisy, "lee", objective="ratio-mean", trials=3, workspace=tmp_path)

    [parent], trials = mlflow_runs(tmp_path, "study")
    logged = [(run.data.metrics["score"], run.data.metrics["ratio_mean"]) for run in trials]
    np.testing.assert_array_equal(*zip(*logged, strict=True))
    held_out = result.filters.lee.tuned.ratio_mean
    assert 0 < parent.data.metrics["ratio_mean"] == held_out < 0.2
    page = Path(result.report).read_text()
    assert "<th>ratio-mean</th>" in page
    assert f'"ratio-mean">{held_out:.4g}</td>' in page
    compared = autotune.compare("study", workspace=tmp_path)
    assert compared.filters.lee.tuned.ratio_mean == pytest.approx(held_out)
    assert Path(compared.csv).read_text().splitlines()[0].split(",")[-3] == "ratio_mean"
