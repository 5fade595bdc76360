"""On real files, today's code gives the pixels and the JSON of the last release."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import autotune
from tests.releases import analysts_program
from tests.releases.unpacking import run_program, unpacked

RELEASE = "ba0b80e"
# Wording may improve, and these others name a time or a run.
NOT_PINNED = (
    *("verdict", "headline", "judged_on", "warnings", "reason"),
    *("seconds", "run_id", "mlflow_link", "command"),
)


@pytest.fixture(scope="module")
def released(real_data, request, tmp_path_factory):
    program, folder = Path(analysts_program.__file__), tmp_path_factory.mktemp("released")
    return run_program(program, unpacked(RELEASE, request.config), folder, real_data)


def leaves(value, folder, path=""):
    """Each value by the path to it, without the name of the `folder` that the job ran in."""
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if key == "warnings":
                yield f"{path}.{key}", len(inner)
            elif not any(word in str(key) for word in NOT_PINNED):
                yield from leaves(inner, folder, f"{path}.{key}")
    else:
        yield path, value.replace(str(folder), "") if isinstance(value, str) else value


def assert_as_released(released, name, pixels, printed, corrected=()):
    with np.load(released / f"{name}.npz") as expected:
        assert sorted(pixels) == sorted(expected)
        for key, values in pixels.items():
            # Two compilations of one kernel may order a sum differently, and so round differently.
            rounding = 1e-6 * np.nanmedian(np.abs(expected[key]))
            np.testing.assert_allclose(values, expected[key], 2e-5, rounding, err_msg=key)
    then = dict(leaves(json.loads((released / f"{name}.json").read_text()), released))
    now = dict(leaves(json.loads(json.dumps(printed)), Path.cwd()))
    assert pixels or then
    expected = {
        path: pytest.approx(value, 1e-3, 1e-5) if isinstance(value, float) else value
        for path, value in then.items()
        if not any(key in path for key in corrected)
    }
    assert {path: now.get(path, "absent") for path in expected} == expected


@pytest.mark.parametrize("name", analysts_program.JOBS)
def test_a_job_gives_what_it_gave(released, real_data, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert_as_released(released, name, *analysts_program.JOBS[name](real_data))


def test_a_study_that_the_release_began_ends_as_the_release_ends_it(
    released, real_data, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(released / "half-done", "autotune-workspace")
    pixels, study = analysts_program.resumed_study(real_data)
    # The release's gain over the baseline did not follow from the two errors that it printed.
    assert_as_released(released, "resumed_study", pixels, study, ("baseline_gain", "baseline.gain"))
    ratio = study.filters.frost.held_out_error / study.baseline.figures.estimated_error_db
    assert study.baseline.gain == pytest.approx(1 - ratio)


def test_a_study_by_m_that_the_release_began_goes_on_with_its_sample_windows(
    released, real_data, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(released / "half-done", "autotune-workspace")
    assert_as_released(released, "study_by_m", *analysts_program.study_by_m(real_data, trials=6))


def test_outputs_of_the_release_are_up_to_date(released, real_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("together", "quegan"):
        shutil.copytree(released / folder, folder)
    dates, recipe = analysts_program.opera_dates(real_data), analysts_program.BANDS_TOGETHER
    assert len(autotune.apply(dates, "together/", recipe=recipe, resume=True).skipped) == 18
    by_quegan = autotune.apply(dates, "quegan/", filter="lee", temporal=True, resume=True)
    assert len(by_quegan.skipped) == 18
