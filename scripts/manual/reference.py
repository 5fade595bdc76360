"""An MkDocs hook that writes the command and API references from the code, at each build."""

import re
from collections.abc import Iterator
from typing import Any

import typer

import autotune
from autotune import examples
from autotune.cli.main import app

_PLACEHOLDERS = {"str": "TEXT", "int": "INTEGER", "float": "NUMBER", "path": "PATH"}


def on_page_markdown(markdown: str, **_: Any) -> str:
    for marker, write in (("<!-- commands -->", commands), ("<!-- api -->", api)):
        if marker in markdown:
            markdown = markdown.replace(marker, "\n".join(write()))
    return markdown


def commands() -> Iterator[str]:
    group: Any = typer.main.get_command(app)
    for name, command in sorted(group.commands.items()):
        context = command.context_class(command, info_name=f"autotune {name}")
        arguments = {p: _argument(p) for p in command.params if p.param_type_name == "argument"}
        usage = " ".join([f"autotune {name} [OPTIONS]", *arguments.values()])
        yield f"## {name}\n\n{command.help}\n\n```text\n{usage}\n```\n"
        yield "| argument or option | meaning |\n|---|---|"
        for parameter in command.params:
            if record := parameter.get_help_record(context):
                spelling, meaning = arguments.get(parameter) or _option(record[0]), record[1]
                yield f"| `{spelling}` | {_as_cell(meaning)} |"
        yield ""


def _argument(parameter: Any) -> str:
    """Such as ``OUTPUT``, or ``[IMAGES...]`` for any number of them."""
    name = (parameter.metavar or parameter.name).upper().rstrip(".") + "..." * (parameter.nargs < 0)
    return name if parameter.required else f"[{name}]"


def _option(spelling: str) -> str:
    """With a word in place of a Python type, such as ``<list[str]>``."""
    return re.sub(r"<(?:list\[)?(\w+)[^>]*>", lambda found: _PLACEHOLDERS[found[1]], spelling)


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
