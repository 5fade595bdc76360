import json

import numpy as np
import pytest
from scipy import ndimage

import autotune
from autotune import InputError
from tests.io.files import speckle, write


def test_the_command_reports_the_speckle_of_a_file(cli, tmp_path):
    image = np.sqrt(speckle((400, 400), looks=3, correlation=0.4))
    image[:100] = -1
    path = write(tmp_path / "a.tif", image, nodata=-1)
    found = json.loads(cli("inspect", path, "--json").stdout)
    assert (found["domain"], found["valid_fraction"], found["warnings"]) == ("amplitude", 0.75, [])
    assert found["looks_interval"][0] < found["looks"] == pytest.approx(3, rel=0.08)
    assert found["correlation"] == pytest.approx({"rows": 0.4, "cols": 0.4}, abs=0.04)
    assert "amplitude (guessed" in cli("inspect", path).stdout


def test_the_valid_fraction_of_a_large_scene_is_probed():
    image = speckle((1500, 1700))
    image[:90] = image[:, -170:] = 0
    assert autotune.inspect(image).valid_fraction == pytest.approx(0.94 * 0.9, abs=0.015)


@pytest.mark.parametrize(
    ("image", "looks", "warning"),
    [
        (ndimage.uniform_filter(speckle((256, 256)), 5), None, "already filtered"),
        (np.minimum(speckle(), 2), None, "saturated"),
        (speckle((64, 64)), None, "too little flat ground"),
        (speckle(), 4, "far from the 4 stated"),
    ],
)
def test_doubts_are_returned_and_logged(caplog, image, looks, warning):
    found = autotune.inspect(image, domain="intensity", looks=looks)
    assert any(warning in text for text in found.warnings)
    assert caplog.messages == found.warnings


@pytest.mark.parametrize(
    ("image", "fault"),
    [
        (np.ones((99, 99)), "constant"),
        (np.zeros((99, 99)), "no valid pixels"),
        (np.full((99, 99), np.nan), "no valid pixels"),
        (speckle((8, 8)), "too small"),
        (speckle((40, 40)), "too small"),
        ("missing.tif", "no such file"),
        (".", "folder"),
    ],
)
def test_an_image_without_speckle_to_measure_is_refused(image, fault):
    with pytest.raises(InputError, match=fault):
        autotune.inspect(image)
