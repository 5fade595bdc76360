"""A verdict is sure only on an image that the speckle model describes."""

import numpy as np
import pytest
from scipy import ndimage

import autotune
from tests.io.files import speckle

AMPLITUDE = 60 * np.sqrt(speckle((128, 128), 4))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("image", "fault"),
    [
        (AMPLITUDE.astype(np.uint16), None),
        (AMPLITUDE.astype(np.uint8), "an 8-bit picture"),
        (np.sqrt(ndimage.uniform_filter(AMPLITUDE**2, 5)), "already filtered"),
    ],
)
def test_on_a_picture_or_a_filtered_image_it_is_not_sure(image, fault, tmp_path):
    np.save(path := tmp_path / "a.npy", image)
    study = autotune.tune(path, "lee", domain="amplitude", trials=2, workspace=tmp_path / "w")
    assert (study.speckle.unmodelled, study.sure) == (fault, fault is None)
    assert (f"seems to be {fault}" in study.verdict) == bool(fault)
