"""An MkDocs hook that writes the command and API references from the code, at each build."""

from collections.abc import Iterator
from typing import Any

import typer

import autotune
from autotune import examples
from autotune.cli.main import app


def on_page_markdown(markdown: str, **_: Any) -> str:
    for marker, write in (("<!-- commands -->", commands), ("<!-- api -->", api)):
        if marker in markdown:
            markdown = markdown.replace(marker, "\n".join(write()))
    return markdown


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in sorted(group.commands.items()):
        context = command.context_class(command, info_name=f"autotune {name}")
        usage = command.get_usage(context).removeprefix("Usage: ")
        yield f"## {name}\n\n{command.help}\n\n```text\n{usage}\n```\n"
        yield "| argument or option | meaning |\n|---|---|"
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                spelling, meaning = record
                yield f"| `{spelling}` | {_as_cell(meaning)} |"
        yield ""


def api() -> Iterator[str]:
    """The functions first, and then the classes."""
    public = [getattr(autotune, name) for name in sorted(autotune.__all__, key=str.swapcase)]
    for member in public:
        yield _entry(member, f"autotune.{member.__name__}")
    for name in examples.__all__:
        yield _entry(getattr(examples, name), f"{examples.__name__}.{name}")


def _entry(member: Any, public_name: str) -> str:
    """A mkdocstrings block, headed by the name that a user imports."""
    return (
        f"::: {member.__module__}.{member.__name__}\n"
        f"    options: {{heading: {public_name}, toc_label: {member.__name__}}}\n"
    )


def _as_cell(text: str) -> str:
    return " ".join(text.split()).replace("|", r"\|").replace("[", r"\[").replace("<", "&lt;")
