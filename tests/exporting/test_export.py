import json

import pytest
from optuna import create_study
from optuna.samplers import RandomSampler

from autotune import InputError, export
from autotune.exporting import otb, snap
from autotune.filters.registry import find_filter
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces


@pytest.mark.parametrize("tool", [otb.TOOL, snap.TOOL], ids=lambda tool: tool.key)
def test_whatever_is_tuned_for_a_tool_exports_to_it(recipe, tool):
    tables = shipped_spaces(tool.key)
    assert set(tables) == set(tool.filters)
    for name, table in tables.items():
        space = SearchSpace.parse(find_filter(name), table, name)
        study = create_study(sampler=RandomSampler(0))
        drawn = [space.setting(study.ask(space.ranges).params) for _ in range(20)]
        for params in [space.default, *drawn]:
            result = export(recipe(name, **params), to=tool.key)
            assert not any("border" in warning for warning in result.warnings)


def test_looks_come_from_the_option_then_the_recipe(recipe):
    def exported(path, **options):
        result = export(path, to="snap", **options)
        return result.parameters["enl"], any("looks=" in text for text in result.warnings)

    assert exported(recipe("lee", variance="sample", looks=3), looks=2.5) == ("2.5", False)
    assert exported(recipe("lee", variance="sample", looks=3)) == ("3", False)
    assert exported(recipe("lee", variance="sample", looks=None)) == ("1", True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"to": "envi"}, "unknown tool 'envi'"),
        ({"to": "otb", "looks": 0}, "looks must be"),
        ({"to": "otb", "input": "a.tif", "output": "./a.tif"}, "would replace the input"),
        ({"to": "otb", "input": "output.tif"}, "would replace the input"),
        ({"to": "otb", "input": "a?.tif"}, "as options"),
        ({"to": "otb", "input": ""}, "file name"),
        ({"to": "snap", "input": "a\n.tif"}, "control characters"),
        ({"to": "snap", "input": "${a}.tif"}, "as a variable"),
        ({"to": "snap", "output": "a.png"}, "must end in"),
    ],
)
def test_bad_options(recipe, options, message):
    with pytest.raises(InputError, match=message):
        export(recipe("lee"), **options)


def test_the_command_line(cli, recipe):
    done = cli("export", recipe("kuan"), "--to", "otb", "--input", "a b.tif")
    assert done.stdout.startswith("otbcli_Despeckle -in 'a b.tif' ")
    assert done.stdout.count("\n") == 1
    assert "linear intensity" in done.stderr
    refused = cli("export", recipe("kuan"), "--to", "snap", expect=2)
    assert (refused.stdout, "no filter 'kuan'" in refused.stderr) == ("", True)
    printed = json.loads(cli("export", recipe("lee"), "--to", "snap", "--json").stdout)
    assert printed == export(recipe("lee"), to="snap")
