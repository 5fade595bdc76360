"""A result as HTML for a notebook's cell. It has no script, and its style reaches nothing else."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import jinja2

# A job on an archive lists thousands of scenes.
_MOST_ITEMS = 10


def framed(title: str, excerpts: Sequence[str]) -> str:
    """Excerpts of a report, which are HTML already, under a title that is text."""
    return _template().render(title=title, excerpts=excerpts)


def key_table(fields: Mapping[str, Any]) -> str:
    """A row for each key, with a table within it where the value has keys of its own."""
    return _template().render(title=None, excerpts=(), fields=fields, most_items=_MOST_ITEMS)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.tests["list"] = lambda value: isinstance(value, list)
    return environment.get_template("notebook.html.jinja")
