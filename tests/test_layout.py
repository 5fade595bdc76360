"""The packages are layers, and no import goes upwards or in a circle."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter
from importlib import metadata
from pathlib import Path

import pytest

import autotune
from autotune.filters.registry import builtin_filters

PACKAGE = Path(autotune.__file__).parent
LAYERS = [
    {"errors", "version"},
    {"core"},
    {"speckle"},
    {"filters", "indices", "io", "tracking"},
    {"multitemporal", "polsar"},
    {"scene", "recipes"},
    {"engine"},
    {"tuning"},
    {"report", "exporting"},
    {"study"},
    {"api"},
    {"cli", "served", "examples"},
    {"__init__", "__main__"},
]
HEIGHTS = {name: height for height, layer in enumerate(LAYERS) for name in layer}
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
}


@cache
def imports_of(module):
    """Wherever they stand in the file: in a function too, or under TYPE_CHECKING."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            names.update(f"{node.module}.{alias.name}" for alias in node.names)
    return names


def our_imports_of(module):
    for name in imports_of(module):
        if name.partition(".")[0] == "autotune":
            while name not in MODULES and f"{name}.__init__" not in MODULES:
                name = name.rpartition(".")[0]
            yield name if name in MODULES else f"{name}.__init__"


def package_of(module):
    return module.split(".")[1]


def test_every_package_and_loose_module_has_a_layer():
    assert {package_of(module) for module in MODULES} == set(HEIGHTS)
    assert len(list(PACKAGE.glob("*.py"))) <= 6


def test_imports_point_downwards():
    assert [
        (module, imported)
        for module in MODULES
        for imported in our_imports_of(module)
        if package_of(imported) != package_of(module)
        and HEIGHTS[package_of(imported)] >= HEIGHTS[package_of(module)]
    ] == []


def test_no_module_imports_itself_through_others():
    graph = {module: set(our_imports_of(module)) for module in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)


def test_only_these_modules_import_by_a_name_that_the_layers_cannot_see():
    assert {
        module for module in MODULES if any("import_module" in name for name in imports_of(module))
    } == {
        "autotune.__init__",
        "autotune.cli.main",
        "autotune.filters.plugins",
        "autotune.filters.registry",
    }


def test_every_library_that_is_imported_is_declared():
    def plain(name):
        return re.sub(r"[-_.]", "-", name).lower()

    project = tomllib.loads((PACKAGE.parent / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    required = [*project["dependencies"], *extras["cluster"], *extras["postgres"]]
    declared = {plain(re.match(r"[\w.-]+", requirement)[0]) for requirement in required}
    imported = {name.partition(".")[0] for module in MODULES for name in imports_of(module)}
    providers = metadata.packages_distributions() | {"google": ["google-auth"]}
    assert [
        library
        for library in sorted(imported - {"autotune", *sys.stdlib_module_names})
        if not declared & set(map(plain, providers[library]))
    ] == []


def test_api_has_one_file_for_each_public_function():
    files = {path.stem for path in (PACKAGE / "api").glob("[!_]*.py")}
    assert files == {name for name in autotune.__all__ if name.islower()}


@pytest.mark.parametrize("top", ["autotune", "docs", "scripts", "search_spaces", "tests"])
def test_no_folder_has_over_twenty_files(top):
    files = (path for path in (PACKAGE.parent / top).rglob("*") if path.is_file())
    counts = Counter(path.parent for path in files if path.suffix != ".pyc")
    assert [folder for folder, count in counts.items() if count > 20] == []


def test_the_numerics_know_arrays_only():
    numerics = ("speckle", "filters", "indices", "multitemporal", "polsar")
    foreign = ("optuna", "mlflow", "rasterio", "typer", "autotune.io", "autotune.polsar.files")
    assert [
        (module, name)
        for module in MODULES
        if package_of(module) in numerics and not module.startswith("autotune.polsar.files")
        for name in imports_of(module)
        if name.startswith(foreign)
    ] == []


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


def test_only_the_command_line_spells_a_flag_in_an_error_or_a_notice():
    spelled = [
        (module, text.value)
        for module, path in MODULES.items()
        if package_of(module) != "cli"
        for call in ast.walk(ast.parse(path.read_text()))
        if isinstance(call, ast.Call) and re.search("Error$|^Notice$|warn", ast.unparse(call.func))
        for text in ast.walk(call)
        if isinstance(text, ast.Constant)
        and re.search(r"(?<![\w-])--[a-z]", re.sub("`[^`]*`", "", str(text.value)))
    ]
    assert spelled == []
