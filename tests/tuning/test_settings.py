"""An option of a study is declared once, and appears wherever it should."""

import ast
import inspect

import pytest
import typer.main

import autotune
from autotune import InputError
from autotune.cli.main import app
from autotune.core.options import flag_of
from autotune.study.study_file import StudyFile
from autotune.tuning.settings import Settings, key_of


@pytest.mark.parametrize("name", Settings.model_fields)
def test_it_is_an_argument_a_flag_and_a_key(name):
    assert inspect.signature(autotune.tune).parameters[name].default is None
    assert f"\n{name} : " in autotune.tune.__doc__
    options = typer.main.get_command(app).commands["tune"].params
    [option] = [each for each in options if flag_of(key_of(name)) in each.opts]
    assert option.help == Settings.model_fields[name].description
    assert name in StudyFile.model_fields


def test_an_editor_finds_every_argument_with_its_type_in_the_source():
    module = ast.parse(inspect.getsource(autotune.tune))
    typed = {argument.arg for argument in module.body[0].args.kwonlyargs if argument.annotation}
    assert typed >= set(Settings.model_fields)


def test_a_misspelt_argument_is_named():
    with pytest.raises(InputError, match="Did you mean 'trials'"):
        autotune.tune("a.tif", trails=3)


def test_a_study_stores_the_keys_that_the_first_release_did_and_newer_ones_only_if_set():
    first = {"objective", "looks", "seed", "for", "max_seconds_per_megapixel", "crops", "crop_size"}
    assert set(Settings().identity) == {*first, "stack"}
    assert Settings(whiten=True).identity == {**Settings().identity, "whiten": True}


def test_an_option_is_named_as_its_caller_writes_it(cli):
    with pytest.raises(InputError, match="Did you mean 'filters'"):
        autotune.tune("a.npy", filter="lee")
    with pytest.raises(InputError, match=": crop_size should be"):
        autotune.tune("a.npy", crop_size=3)
    assert ": --crop-size should be" in cli("tune", "a.npy", "--crop-size", "3", expect=2).stderr
