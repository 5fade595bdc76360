import json
import shutil

import numpy as np
import pytest

import autotune
from autotune import InputError
from tests.multitemporal.stacks import TRUTH, cube_of, dates_of

pytestmark = pytest.mark.slow

NOISY, _ = autotune.simulate("fields", size=128, looks=2, seed=3)
NAME = "first try v1.2"


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    workspace = tmp_path_factory.mktemp("studies")
    autotune.tune(NOISY, "boxcar", trials=2, name=NAME, workspace=workspace)
    autotune.tune(NOISY, "lee", trials=2, name="s", workspace=workspace)
    return workspace


@pytest.fixture
def workspace(tuned, tmp_path):
    return shutil.copytree(tuned, tmp_path / "w")


def test_a_studys_name_means_its_recipe(workspace):
    by_name = autotune.compare("s", baseline=NAME, workspace=workspace).baseline
    by_path = autotune.compare("s", baseline=workspace / NAME / "recipe.json", workspace=workspace)
    assert (by_name.filter, by_name.gain) == ("boxcar", by_path.baseline.gain)
    assert by_name.name == f"the study {NAME!r}"


def test_a_study_file_may_name_one_and_the_next_command_repeats_it(workspace, tmp_path):
    np.save(tmp_path / "a.npy", NOISY)
    (tmp_path / "t.toml").write_text(f'images = "a.npy"\ntrials = 1\nbaseline = "{NAME}"')
    study = autotune.tune(tmp_path / "t.toml", "lee", workspace=workspace)
    assert study.baseline.filter == "boxcar"
    assert f"--baseline={NAME}" in study.compare_command


def test_a_filter_comes_before_a_study_of_its_name_with_a_warning(workspace):
    shutil.copytree(workspace / NAME, workspace / "kuan")
    result = autotune.compare("s", baseline="kuan", workspace=workspace)
    assert result.baseline.name == "untuned kuan"
    assert any(str(workspace / "kuan/recipe.json") in warning for warning in result.warnings)


def test_an_unfinished_study_gives_its_best_so_far_if_it_has_one(workspace):
    description = workspace / NAME / "study.json"
    description.write_text(json.dumps(json.loads(description.read_text()) | {"finished": False}))
    warnings = autotune.compare("s", baseline=NAME, workspace=workspace).warnings
    assert any("is unfinished" in warning for warning in warnings)
    (workspace / NAME / "recipe.json").unlink()
    with pytest.raises(InputError, match="no recommendation yet"):
        autotune.compare("s", baseline=NAME, workspace=workspace)


def test_a_study_is_not_its_own_baseline(workspace):
    with pytest.raises(InputError, match="its own baseline"):
        autotune.compare("s", baseline="s", workspace=workspace)
    with pytest.raises(InputError, match="its own baseline"):
        autotune.tune(NOISY, "lee", name="s", baseline="s", workspace=workspace)


@pytest.mark.parametrize("name", ["second try", "second try v1.2"])
def test_an_unknown_name_is_said_to_be_no_study_either(workspace, name):
    with pytest.raises(InputError, match=f"Nor is there a study '{name}'"):
        autotune.compare("s", baseline=name, workspace=workspace)


def test_each_polarisation_meets_the_other_studys_setting_for_it(tmp_path):
    cube = cube_of(VV=dates_of(TRUTH, 1), VH=dates_of(TRUTH / 4, 1, first_seed=9))
    options = {"crops": 2, "workspace": tmp_path, "trials": 3}
    first = autotune.tune(cube, "boxcar", name="a", **options)
    second = autotune.tune(cube, "lee", name="b", baseline="a", **options)
    for band in ("VV", "VH"):
        assert second.bands[band].baseline.name == "the study 'a'"
        assert second.bands[band].baseline.params == first.bands[band].best.params
