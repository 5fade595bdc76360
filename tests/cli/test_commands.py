"""A command hands its parameters to the Python function by name."""

import inspect
from importlib import import_module

import pytest

import autotune


@pytest.mark.parametrize("name", ["apply", "compare", "export", "inspect", "protocol", "score"])
def test_the_function_takes_every_option_of_its_command(name):
    command = import_module(f"autotune.cli.commands.{name}").command
    options = set(inspect.signature(command).parameters) - {"images", "json"}
    assert options <= set(inspect.signature(getattr(autotune, name)).parameters)
