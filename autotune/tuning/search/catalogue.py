"""Describe the filters: their parameters, defaults and search ranges."""

from collections.abc import Iterable, Sequence
from typing import Any

from autotune.core.result import Result
from autotune.errors import unknown_name
from autotune.filters.definition import Filter
from autotune.filters.plugins import installed_plugins
from autotune.filters.registry import FilterLike, builtin_filters, find_filter, plugin_filters
from autotune.tuning.search.published import (
    PUBLISHED,
    check_is_for_no_tool,
    publication_of,
    published_space,
)
from autotune.tuning.search.ranges import describe
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces

# Those with the least error for their cost in the regret benchmark, and a quick window filter.
SHORT_LIST = ("lee-sigma", "ppb", "fans", "learned")


def catalogue(
    names: Sequence[str], tool: str | None, plugins: Iterable[FilterLike], space: str | None = None
) -> Result:
    """One key for each filter named, or for every filter, or for every one that `tool` has.

    `space` may be "published", and each entry then says where its parameters are from.
    """
    if space not in (None, PUBLISHED):
        raise unknown_name("space", space, [PUBLISHED])
    if space:
        check_is_for_no_tool(tool)
    spaces, users_filters = shipped_spaces(tool), list(plugin_filters(plugins).values())
    others = [*(f.name for f in users_filters), *(entry.name for entry in installed_plugins())]
    entries = {}
    for name in names or [*sorted(spaces), *([] if tool else others)]:
        filter_ = find_filter(name, users_filters)
        if tool and filter_.name not in spaces:
            raise unknown_name("filter", name, spaces, where=f"for {tool}")
        table = spaces.get(filter_.name, filter_.suggested_space or {})
        if space and (published := published_space(filter_)):
            paper = publication_of(filter_.name)
            origin = {"source": paper.source, "default": paper.default, "caveat": paper.caveat}
            entries[filter_.name] = _entry(filter_, published) | {PUBLISHED: origin}
        else:
            entries[filter_.name] = _entry(filter_, SearchSpace.parse(filter_, table, filter_.name))
    return Result(entries)


def _entry(filter_: Filter, space: SearchSpace) -> dict[str, Any]:
    searched = {name: describe(values) for name, values in space.ranges.items()}
    searched |= {name: str(value).lower() for name, value in space.fixed.items()}
    parameters = {
        name: {
            "default": space.default[name],
            "allowed": parameter.allowed,
            "search": searched.get(name),
            "doc": parameter.rule.doc,
        }
        for name, parameter in filter_.parameters.items()
    }
    return {
        "summary": filter_.summary,
        "family": _family(filter_),
        "try_first": filter_.name in SHORT_LIST,
        "parameters": parameters,
    }


def _family(filter_: Filter) -> str:
    """A built-in filter's is the folder that it lies in."""
    if builtin_filters().get(filter_.name) is not filter_:
        return "plugin"
    return filter_.function.__module__.split(".")[-2].replace("_", "-")
