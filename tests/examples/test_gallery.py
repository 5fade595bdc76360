import re

import numpy as np
import PIL.Image
import pytest

import autotune
from autotune import Recipe
from autotune.indices.error_db import error_db
from scripts import gallery

pytestmark = pytest.mark.slow


def test_the_gallery_gives_a_filters_pictures_true_errors_settings_and_reference(tmp_path):
    places = [f"--docs={tmp_path}", f"--workspace={tmp_path}"]
    gallery.main(["--filters=frost", "--trials=3", *places])

    speckle = {"looks": gallery.LOOKS, "correlation": gallery.CORRELATION}
    noisy, truth = autotune.simulate("fields", size=gallery.SIZE, seed=gallery.SEED, **speckle)
    chosen = Recipe.load(tmp_path / "gallery/recipe.json").params
    default, tuned = (autotune.despeckle(noisy, "frost", **speckle, **own) for own in ({}, chosen))
    page = (tmp_path / "reference/gallery.md").read_text(encoding="utf-8")
    *errors, changes = re.search(r"`frost` \| (\S+) \| (\S+) \| (.*)", page).groups()
    expected = [error_db(default, truth), error_db(tuned, truth)]
    assert list(map(float, errors)) == pytest.approx(expected, abs=0.006)
    assert "keep_targets=true" in changes
    assert 'Holtzman (1982), "A model for radar images' in page

    [link] = re.findall(r"!\[.*\]\((.*)\)", page)
    sheet = np.array(PIL.Image.open(tmp_path / "reference" / link))[gallery.CAPTION_HEIGHT :]
    panels = np.hsplit(sheet[:, sheet.min(axis=0) < 255][:: gallery.ZOOM, :: gallery.ZOOM], 4)
    images = [np.log(image[gallery.SHOWN]) for image in (noisy, truth, default, tuned)]
    likeness = np.corrcoef([each.ravel() for each in (*panels, *images)])[:4, 4:]
    assert likeness.argmax(axis=1).tolist() == [0, 1, 2, 3]
