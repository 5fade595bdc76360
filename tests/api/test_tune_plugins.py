import json

import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune.filters.registry import find_filter
from tests.studies import mlflow_runs, small_image

PLUGIN = """
from pathlib import Path
from scipy import ndimage

Path("imported").touch()

def soft_blur(image, sigma=0.5, axes=(0, 1), smooth=ndimage.gaussian_filter):
    print("chatter")
    return smooth(image, sigma, axes=axes)

soft_blur.space = {"sigma": [0.5, 2.0], "keep_targets": True}
"""


@pytest.mark.slow
def test_failing_trials_are_recorded_and_never_win(tmp_path):
    def moody(image, mood="calm"):
        if mood == "angry":
            raise ValueError("not today")
        image[:] = ndimage.uniform_filter(image, 5)
        return {"calm": image, "blank": image * np.nan, "short": image[1:], "zero": image * 0}[mood]

    space = {"mood": ["calm", "angry", "blank", "short", "zero"]}
    found = autotune.tune(small_image(tmp_path), moody, space=space, workspace=tmp_path / "w")

    runs = {run.data.params["mood"]: run for run in mlflow_runs(tmp_path / "w", "scene")[1]}
    assert found.best.params.mood == "calm"
    assert [runs[mood].info.status for mood in ("angry", "blank", "short")] == ["FAILED"] * 3
    assert "not today" in runs["angry"].data.tags["note"]
    assert any("3 of 5 trials" in warning for warning in found.warnings)


def test_a_function_sees_neither_nan_nor_zero_and_is_told_the_looks(rng):
    seen = {}

    def watch(image, looks):
        seen.update(least=image.min(), looks=looks)
        return ndimage.uniform_filter(image, 3)

    image = rng.gamma(1, 1, (40, 40))
    image[5, 5], image[20, 20] = np.nan, 0
    filtered = autotune.despeckle(image, watch, looks=3)

    assert seen["least"] > 0
    assert seen["looks"] == 3
    np.testing.assert_array_equal(np.isnan(filtered), np.isnan(image))


@pytest.mark.slow
def test_only_an_explicit_plugin_is_imported(cli, tmp_path):
    small_image(tmp_path)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "s.toml").write_text('images = ["scene.npy"]\nfilters = ["mine:soft_blur"]')
    (tmp_path / "r.json").write_text('{"filter": "mine:soft_blur"}')
    assert "--plugin" in cli("tune", "s.toml", expect=2).stderr
    assert "--plugin" in cli("apply", "scene.npy", "o.npy", "--recipe", "r.json", expect=2).stderr
    assert not (tmp_path / "imported").exists()

    found = json.loads(cli("tune", "scene.npy", "--plugin", "mine:soft_blur", "--json").stdout)

    assert (found["best"]["filter"], found["best"]["params"]["sigma"]) == ("soft-blur", 2.0)
    assert found["apply_command"].endswith("--plugin=mine:soft_blur")
    assert found["compare_command"].endswith("--plugin=mine:soft_blur")


@pytest.mark.slow
def test_two_functions_of_one_name_are_refused(tmp_path):
    with pytest.raises(autotune.InputError, match="two of your filters are named 'lambda'"):
        autotune.tune(small_image(tmp_path), [lambda x: x, lambda x: 2 * x], workspace=tmp_path)


def test_an_installed_entry_point_is_found_by_name(tmp_path, monkeypatch):
    (tmp_path / "theirs.py").write_text(PLUGIN)
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1\n")
    entry = "[autotune.filters]\nTheir_Blur = theirs:soft_blur\n"
    (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text(entry)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(autotune.InputError, match="unknown filter"):
        find_filter("their-blur")

    monkeypatch.syspath_prepend(tmp_path)

    assert find_filter("their-blur").resolve()["sigma"] == 0.5
