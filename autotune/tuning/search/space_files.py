"""Find search spaces: those that ship with the package, and those in a user's file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from autotune.core.textfiles import check_version, read_toml
from autotune.errors import InputError, unknown_name
from autotune.filters.registry import canonical_name

SPACE_VERSION = 1
TOOLS = ("otb", "snap")

Tables = dict[str, Any]


def read_space_file(path: Path) -> Tables:
    """The tables of a search-space file, by filter name."""
    content = read_toml(path, "search-space file")
    check_version(content, SPACE_VERSION, f"search-space file {path}")
    content.pop("version", None)
    if not content:
        raise InputError(f"search-space file {path} is empty. Give a table such as [lee].")
    return by_filter_name(content, str(path))


def by_filter_name(tables: Mapping[str, Any], source: str) -> Tables:
    named: Tables = {}
    for name, table in tables.items():
        if not isinstance(table, Mapping):
            raise InputError(
                f"{source}: {name!r} is outside any filter's table. "
                "The only such key is 'version'; put parameters under a heading such as [lee]."
            )
        if canonical_name(name) in named:
            raise InputError(f"{source}: {canonical_name(name)} has two tables. Keep one.")
        named[canonical_name(name)] = table
    return named


def shipped_folder() -> Path:
    """A wheel carries it inside the package; a checkout has it beside the package."""
    package = Path(__file__).resolve().parents[2]
    return next(
        parent / "search_spaces"
        for parent in (package, package.parent)
        if (parent / "search_spaces").is_dir()
    )


def shipped_spaces(tool: str | None = None) -> Tables:
    """Our own spaces, or those that hold only what SNAP or Orfeo ToolBox accepts."""
    if tool is not None and tool not in TOOLS:
        raise unknown_name("tool", tool, TOOLS)
    folder = shipped_folder()
    families = [
        family for family in folder.iterdir() if family.is_dir() and family.name not in TOOLS
    ]
    files = [
        file for family in ([folder / tool] if tool else families) for file in family.glob("*.toml")
    ]
    return {
        name: table
        for file in sorted(files, key=lambda file: file.name)
        for name, table in read_space_file(file).items()
    }
