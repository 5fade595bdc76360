"""`Recipe`, and all the forms in which a recipe can be given."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import autotune
from autotune import InputError, Recipe, Result
from tests.io.files import speckle

IMAGE = speckle((96, 96))
CONTENT = {"filter": "lee", "params": {"window": 5}, "speckle": {"looks": 2.0}}


@pytest.fixture(params=["text", "path", "dictionary", "Recipe", "result", "printed result"])
def recipe(request, tmp_path):
    (path := tmp_path / "recipe.json").write_text(json.dumps(CONTENT))
    result = Result(name="study", recipe=path)
    forms = {"text": str(path), "path": path, "dictionary": CONTENT, "Recipe": Recipe(**CONTENT)}
    return (forms | {"result": result, "printed result": dict(result)})[request.param]


def test_every_job_takes_every_form(recipe, tmp_path):
    expected = autotune.despeckle(IMAGE, "lee", window=5, looks=2)
    assert Recipe.load(recipe) == Recipe(**CONTENT)
    assert_array_equal(autotune.despeckle(IMAGE, recipe=recipe), expected)
    autotune.apply(IMAGE, tmp_path / "out.npy", recipe=recipe, domain="intensity")
    assert_array_equal(np.load(tmp_path / "out.npy"), expected)
    assert "-filter.lee.rad 2" in autotune.export(recipe, to="otb").command


@pytest.mark.slow
def test_a_study_gives_its_recipe_to_every_job(tmp_path):
    image, _ = autotune.simulate("fields", size=128)
    small = {"trials": 2, "crops": 1, "domain": "intensity", "workspace": tmp_path}
    result = autotune.tune(image, "lee", baseline=CONTENT, **small)
    assert result.baseline.params.window == 5
    assert Recipe.load(result) == Recipe.load(result.filters.lee) == Recipe.load(result.recipe)
    assert Recipe.load(result).params == result.best.params
    compared = autotune.compare("study", baseline=Recipe.load(result), workspace=tmp_path)
    assert compared.baseline.gain == pytest.approx(0, abs=1e-6)
    few = {"situations": 0, "replications": 1, "workspace": tmp_path}
    assert len(autotune.protocol(recipes=result, **few).filters) == 1
    assert len(autotune.protocol(recipes=[CONTENT, Recipe.load(result)], **few).filters) == 2


def test_it_is_a_value_that_no_job_changes(tmp_path):
    recipe = Recipe(filter="lee", together="Dates", bands={"vh": CONTENT})
    recipe.save(tmp_path / "new" / "saved.json")
    autotune.despeckle(IMAGE, recipe=recipe, window=9, together="none")
    assert Recipe.load(tmp_path / "new" / "saved.json") == recipe
    assert pickle.loads(pickle.dumps(recipe)) == recipe
    assert (recipe.version, recipe.together, recipe.bands["VH"].params) == (
        2,
        "dates",
        {"window": 5},
    )
    with pytest.raises(ValueError, match="frozen"):
        recipe.filter = "frost"


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (3, "a recipe is a Recipe, a path"),
        ([CONTENT], "got a list"),
        ({}, "the key 'filter' is missing"),
        ({"filter": "lee", "parms": {}}, "Did you mean 'params'"),
        ({"filter": "lee", "version": 99}, "Upgrade"),
        ({"filter": "lee", "params": {"window": 4}}, "odd whole number"),
        ({"recipe": None}, "has no recipe"),
        (Result(filter="lee", params={"window": 5}, score=1.0), "Give the whole result"),
    ],
)
def test_what_is_no_recipe_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        autotune.despeckle(IMAGE, recipe=given)


def test_making_or_saving_one_wrongly_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'params'"):
        Recipe(filter="lee", parms={})
    with pytest.raises(InputError, match="takes keywords"):
        Recipe("lee")
    for path in (tmp_path, None, tmp_path / ("a" * 300)):
        with pytest.raises(InputError, match="cannot write"):
            Recipe(**CONTENT).save(path)
    Recipe(filter="lee", params={"window": np.int64(5)}).save(tmp_path / "numpy.json")
    assert Recipe.load(tmp_path / "numpy.json").params == {"window": 5}
    with pytest.raises(InputError, match="A recipe goes in recipe="):
        autotune.despeckle(IMAGE, Recipe(**CONTENT))


def test_params_and_keywords_add_up():
    expected = autotune.despeckle(IMAGE, "lee", window=5, decimate=2)
    assert_array_equal(autotune.despeckle(IMAGE, "lee", params={"window": 5}, decimate=2), expected)
    with pytest.raises(InputError, match="window is given both"):
        autotune.despeckle(IMAGE, "lee", params={"window": 5}, window=7)
    with pytest.raises(InputError, match="params must be a dictionary"):
        autotune.despeckle(IMAGE, "lee", params=[5])


def test_a_users_function_keeps_parameters_that_are_named_as_newer_options():
    def scaled(image, params=1.0, temporal=1.0):
        return image * params * temporal

    assert_array_equal(autotune.despeckle(IMAGE, scaled, params=2.0, temporal=4.0), 8 * IMAGE)
