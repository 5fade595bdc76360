import ast
import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import autotune
from autotune.filters.registry import builtin_filters

PACKAGE = Path(autotune.__file__).parent
LAYERS = [
    {"speckle"},
    {"rasters", "filters", "indices"},
    {"mixing"},
    {"streaming", "measuring", "exporting"},
    {"search"},
    {"judging"},
    {"report", "tracking"},
    {"study"},
    {"jobs"},
    {"cli"},
]


def imports_of(subpackage):
    for path in (PACKAGE / subpackage).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


@pytest.mark.parametrize("height", range(len(LAYERS) - 1))
def test_imports_point_one_way(height):
    above = tuple(f"autotune.{name}" for layer in LAYERS[height + 1 :] for name in layer)
    assert not [
        name for own in LAYERS[height] for name in imports_of(own) if name.startswith(above)
    ]


def test_every_subpackage_has_a_layer_and_none_imports_the_top():
    subpackages = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert subpackages == set().union(*LAYERS)
    assert not [name for name in subpackages if "autotune" in imports_of(name)]


def test_jobs_has_one_file_for_each_public_function():
    files = {path.stem for path in (PACKAGE / "jobs").glob("[!_]*.py")}
    assert files == {name for name in autotune.__all__ if name.islower()}


@pytest.mark.parametrize("top", ["autotune", "docs", "scripts", "search_spaces", "tests"])
def test_no_folder_has_over_twenty_files(top):
    files = (path for path in (PACKAGE.parent / top).rglob("*") if path.is_file())
    counts = Counter(path.parent for path in files if path.suffix != ".pyc")
    assert [folder for folder, count in counts.items() if count > 20] == []


@pytest.mark.parametrize("subpackage", ["speckle", "filters", "indices"])
def test_the_numerics_know_arrays_only(subpackage):
    foreign = ("optuna", "mlflow", "rasterio", "typer", "autotune.rasters")
    assert not [name for name in imports_of(subpackage) if name.startswith(foreign)]


def test_help_loads_no_heavy_library():
    script = "import sys, autotune.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "optuna", "mlflow", "rasterio"} & set(loaded)


def test_every_public_name_exists():
    assert all(callable(getattr(autotune, name)) for name in autotune.__all__)


def test_filters_lists_each_default_and_range(cli):
    listed = json.loads(cli("filters", "--json").stdout)
    assert list(listed) == list(builtin_filters())
    window = listed["lee"]["parameters"]["window"]
    assert (window["default"], window["search"]) == (7, "3 to 31 by 2")


def test_filters_groups_them_and_marks_those_to_try_first(cli):
    groups = cli("filters").stdout.split("\n\n")[:-1]
    names = [line[3:].split()[0] for group in groups for line in group.splitlines()[1:]]
    assert sorted(names) == list(builtin_filters())
    marked = [line.split()[1] for group in groups for line in group.splitlines() if line[1] == "*"]
    assert marked == ["learned", "fans", "ppb", "lee-sigma"]
    assert groups[1].startswith("Non-local")
    assert " bnl " in groups[1]
