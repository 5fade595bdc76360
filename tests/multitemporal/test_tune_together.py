import json
from pathlib import Path

import numpy as np
import pytest

import autotune
from autotune import InputError, Recipe
from autotune.indices.error_db import error_db
from autotune.study.inputs import read_inputs
from autotune.tuning.settings import Settings
from tests.multitemporal.stacks import TRUTH, applied, cube_of, dates_of, write_dates
from tests.studies import mlflow_runs

DATES = dates_of(TRUTH, 6)
SMALL = {"trials": 3, "crops": 3, "crop_size": 64, "workers": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_dates(tmp_path_factory.mktemp("dates") / "in", DATES)


@pytest.fixture(scope="module")
def plain(folder):
    return autotune.tune(folder, "lee", name="plain", workspace=folder.parent / "w", **SMALL)


@pytest.fixture(scope="module")
def mixed(folder):
    options = {"name": "mixed", "together": "dates", "workspace": folder.parent / "w"}
    return autotune.tune(folder, "lee", **options, **SMALL)


@pytest.mark.slow
def test_a_plain_study_recommends_alone_and_offers_together(folder, plain):
    offer = plain.together
    assert (Recipe.load(plain.recipe).together, Recipe.load(offer.recipe).together) == (
        None,
        "dates",
    )
    assert json.loads(Path(plain.recipe).read_text())["version"] == 1
    assert offer.verdict in plain.verdict
    assert "together/recipe.json" in Path(plain.report).read_text()
    alone, together = (
        error_db(applied(folder, recipe=recipe)[1][0], TRUTH)
        for recipe in (plain.recipe, offer.recipe)
    )
    # The judges' own speckle is in both errors, so the study understates the gain.
    assert 0 < offer.gain_interval[0] < offer.gain < 1 - together / alone
    [parent], _ = mlflow_runs(plain.workspace, "plain")
    assert parent.data.metrics["together_gain"] == pytest.approx(offer.gain)


@pytest.mark.slow
def test_a_lone_image_gets_no_offer_and_cannot_be_tuned_together(tmp_path):
    result = autotune.tune(DATES[0], "lee", workspace=tmp_path, **SMALL)
    assert result.together is None
    assert "together" not in result.verdict
    with pytest.raises(InputError, match="needs another date"):
        autotune.tune(DATES[0], "lee", together="dates", name="other", workspace=tmp_path, **SMALL)


@pytest.mark.slow
def test_a_study_together_is_in_its_recipe_and_in_mlflow(mixed):
    assert Recipe.load(mixed.recipe).together == "dates"
    assert (mixed.together.recipe, mixed.together.worthwhile) == (mixed.recipe, True)
    parents, trials = mlflow_runs(mixed.workspace, "mixed")
    assert {run.data.params["together"] for run in (*parents, *trials)} == {"dates"}


@pytest.mark.slow
def test_it_resumes_only_as_it_began(folder, mixed):
    options = {"name": "mixed", "workspace": mixed.workspace, **SMALL}
    again = autotune.tune(folder, "lee", together="dates", **options)
    assert (again.best, again.together.gain) == (mixed.best, mixed.together.gain)
    with pytest.raises(InputError, match="together was dates"):
        autotune.tune(folder, "lee", **options)


def test_the_judges_are_dates_that_the_filter_does_not_see():
    cube = cube_of(VV=dates_of(np.ones((96, 96), np.float32), 9))
    [inputs] = read_inputs([cube], [], Settings(together="dates", crops=3, crop_size=96))
    for crop in (*inputs.search, *inputs.held_out):
        images = [crop.noisy.ravel(), crop.guides.dates.ravel(), crop.others.ravel()]
        assert np.abs(np.corrcoef(images) - np.eye(3)).max() < 0.05
        assert crop.guides.usual_count == pytest.approx(6, rel=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dates", "polarisations"])
def test_without_a_judge_the_estimated_gain_is_near_the_true_one(tmp_path, kind):
    other = dates_of(TRUTH, 1, first_seed=30)
    bands = {"VV": DATES[::3]} if kind == "dates" else {"VV": DATES[:1], "VH": other / 4}
    cube, options = cube_of(**bands), SMALL | {"trials": 1, "looks": 4, "band": "vv"}
    result = autotune.tune(cube, "lee", workspace=tmp_path, **options)
    alone, together = (
        error_db(autotune.despeckle(cube, recipe=recipe).VV.values[0], TRUTH)
        for recipe in (result.recipe, result.together.recipe)
    )
    assert (result.together.kind, "estimated error" in result.together.verdict) == (kind, True)
    assert result.together.gain == pytest.approx(1 - together / alone, abs=0.1)


@pytest.mark.slow
def test_compare_follows_the_study_or_what_it_is_told(folder, plain, mixed):
    def compared(name, *images, **options):
        return autotune.compare(name, *images, workspace=plain.workspace, workers=1, **options)

    def error(result):
        return result.filters.lee.tuned.stack

    assert compared("mixed").together.gain == pytest.approx(mixed.together.gain)
    alone = compared("mixed", together="none")
    assert (alone.together, error(alone) > error(mixed)) == (None, True)
    assert compared("plain", folder, together="dates").together.worthwhile
    assert "filtered alone" in " ".join(compared("mixed", DATES[0]).warnings)
    with pytest.raises(InputError, match="Give the images to compare on"):
        compared("plain", together="dates")


@pytest.mark.slow
def test_a_study_of_the_earlier_network_goes_on_with_it(tmp_path):
    def tuned(baseline, trials):
        space = {"detail": {"low": 0, "high": 1}, "baseline": baseline}
        options = SMALL | {"trials": trials, "space": space, "workspace": tmp_path}
        return autotune.tune(DATES[0], "learned", **options)

    tuned({"weights": "generated-1"}, 1)
    assert tuned({}, 2).best.params["weights"] == "generated-1"


@pytest.mark.slow
@pytest.mark.parametrize("stack", ["opera_rtc_hills", "opera_rtc_fields"])
def test_on_real_stacks_the_offer_is_a_large_gain(tmp_path, real_data, stack):
    result = autotune.tune(real_data / stack, "learned", band="vv", trials=1, workspace=tmp_path)
    assert result.together.gain_interval[0] > 0.12
