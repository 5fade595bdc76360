"""The commands and code in the manual run as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from autotune.search.space_files import read_space_file
from autotune.study.recipes.file import read_recipe
from autotune.study.study_file import read_study_file

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/new-sensor.md"])
def test_commands_run(page, tmp_path):
    # scripts/test is what runs this test, and `ui` serves until it is stopped.
    lines = "".join(blocks(page, "sh")).splitlines()
    script = [line for line in lines if not re.match(r"scripts/(test|autotune ui)", line)]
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
    assert re.search(r"^Use (tuned \S+|\S+ as it is):", done.stdout, re.M)
    assert list(tmp_path.glob("*filtered.tif"))


@pytest.mark.parametrize("code", blocks("docs/python.md", "python"), ids=["lee", "own filter"])
def test_python_examples_run(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out.startswith("Use ")


def test_the_example_files_are_read(tmp_path):
    texts = blocks("docs/formats.md", "json") + blocks("docs/formats.md", "toml")
    for read, text in zip((read_recipe, read_space_file, read_study_file), texts, strict=True):
        (tmp_path / "example").write_text(text)
        assert "lee" in str(read(tmp_path / "example"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
