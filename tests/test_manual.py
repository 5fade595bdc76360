"""The commands and code in the manual run as they stand. `scripts/site` checks its links."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import griffe
import numpy as np
import pytest

import autotune
from autotune import Recipe
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from autotune.study.study_file import read_study_file
from autotune.tuning.search.space_files import read_space_file
from scripts.manual.reference import commands

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial/first-study.md"])
def test_commands_run(page, tmp_path):
    # scripts/test is what runs this test, and `ui` serves until it is stopped.
    lines = "".join(blocks(page, "sh")).splitlines()
    script = [line for line in lines if not re.search(r"scripts/test|autotune ui", line)]
    (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", "\n".join(script)],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert re.search(r"^Use (tuned \S+|\S+ as it is)\.", done.stdout, re.M)
    assert list(tmp_path.glob("*filtered.tif"))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["python", "own-filter", "own-objective"])
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (code,) = blocks(f"docs/guides/{page}.md", "python")
    exec(code, {})
    assert capsys.readouterr().out.startswith("Use ")


def test_the_contributors_filter_runs():
    [code] = [code for code in blocks("docs/contributing.md", "python") if "geometric_mean" in code]
    exec(code, names := {})
    filter_, image = names["geometric_mean"], np.full((16, 16), 3, np.float32)
    filtered = run_filter(filter_, image, Scene.from_windows([image], 1.0), filter_.resolve())
    assert filtered == pytest.approx(image, rel=1e-4)


@pytest.mark.slow
def test_the_api_reference_gives_each_parameter_its_own_text_type_and_true_default():
    extensions = griffe.load_extensions(str(ROOT / "scripts/manual/signatures.py"))
    package = griffe.load(
        "autotune", search_paths=[ROOT], extensions=extensions, docstring_parser="numpy"
    )
    for name in filter(str.islower, autotune.__all__):
        sections = package[f"api.{name}.{name}"].docstring.parsed
        (entries,) = (section.value for section in sections if section.kind == "parameters")
        documented = {entry.name: entry for entry in entries}
        assert len({entry.description for entry in entries}) == len(entries), name
        for key, parameter in inspect.signature(getattr(autotune, name)).parameters.items():
            if parameter.kind is not parameter.VAR_KEYWORD:
                entry = documented[key]
                default = parameter.empty if entry.default is None else eval(str(entry.default))
                assert default == parameter.default, (name, key)
                assert entry.description, (name, key)
                assert str(entry.annotation) != "optional", (name, key)


def test_the_command_reference_shows_no_python_types():
    text = "\n".join(commands())
    assert "autotune apply [OPTIONS] IMAGE... OUTPUT\n" in text
    assert "autotune compare [OPTIONS] NAME [IMAGES...]\n" in text
    assert "| `--situation INTEGER` |" in text
    assert not re.search(r"^\| `[^`]*[<{]", text, re.M)


def test_the_example_files_are_read(tmp_path):
    page = "docs/reference/formats.md"
    texts = blocks(page, "json") + blocks(page, "toml")
    for read, text in zip((Recipe.load, read_space_file, read_study_file), texts, strict=True):
        (tmp_path / "example").write_text(text)
        assert "lee" in str(read(tmp_path / "example"))


def test_the_readmes_links_lead_somewhere():
    """The README is not a page of the site."""
    links = re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", (ROOT / "README.md").read_text())
    assert links
    for file, anchor in links:
        assert (ROOT / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (ROOT / file).read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_page_that_the_code_names_exists():
    folders = ("autotune", "docs", "scripts", "search_spaces", "studies", "tests")
    kinds = ("", ".py", ".sh", ".toml", ".jinja", ".md")
    files = (path for folder in folders for path in (ROOT / folder).rglob("*"))
    named = {
        (str(path.relative_to(ROOT)), page)
        for path in files
        if path.is_file() and path.suffix in kinds
        for page in re.findall(r"(?<![\w/])docs/[\w/.-]+\.(?:md|ipynb|png)", path.read_text())
    }
    assert named
    assert not [(source, page) for source, page in named if not (ROOT / page).exists()]
