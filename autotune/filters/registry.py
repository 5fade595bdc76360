"""Find a filter by its name."""

import copyreg
import pkgutil
import re
from collections.abc import Callable, Iterable
from functools import cache, partial
from importlib import import_module
from typing import Any, TypeAlias

import autotune.filters
from autotune.core.options import option
from autotune.errors import InputError, unknown_name
from autotune.filters.definition import Filter
from autotune.filters.plugins import filter_from_function, import_function, installed_plugins
from autotune.filters.unfiltered import unfiltered

FilterLike: TypeAlias = str | Callable[..., Any]


def canonical_name(name: str) -> str:
    """`name` as the registry spells it: ``Lee_Sigma`` is ``lee-sigma``."""
    return name.strip().lower().replace("_", "-")


@cache
def builtin_filters() -> dict[str, Filter]:
    """Every filter declared in this package, by name.

    This imports them all, which is why they leave scipy's slow subpackages to load on first use.
    """
    filters = {}
    for module in pkgutil.walk_packages(autotune.filters.__path__, "autotune.filters."):
        for value in vars(import_module(module.name)).values():
            if isinstance(value, Filter) and value is not unfiltered:
                filters[value.name] = value
    return dict(sorted(filters.items()))


def find_filter(wanted: FilterLike, plugins: Iterable[FilterLike] = ()) -> Filter:
    """A user's function, or the built-in filter, plugin or installed entry point of that name.

    A name alone never imports a module that the user has not installed as a filter.
    """
    if callable(wanted):
        return _from_function(wanted)
    if not isinstance(wanted, str):
        raise InputError(
            f"a filter is a name or a function, got a {type(wanted).__name__}. "
            f"A recipe goes in {option('recipe')}."
        )
    name = canonical_name(wanted)
    known = {unfiltered.name: unfiltered, **plugin_filters(plugins), **builtin_filters()}
    if name in known:
        return known[name]
    installed = {canonical_name(entry.name): entry for entry in installed_plugins()}
    if name in installed:
        return filter_from_function(installed[name].load(), name)
    error = unknown_name("filter", wanted, [*known, *installed])
    raise InputError(f"{error} A filter of your own needs {option('plugins', 'module:function')}.")


def _pickled(filter_: Filter) -> tuple[Any, ...]:
    """A built-in filter travels by its name, so that a Dask worker uses its own kernels."""
    is_ours = builtin_filters().get(filter_.name, unfiltered) is filter_
    return (find_filter, (filter_.name,)) if is_ours else (partial(Filter, **vars(filter_)), ())


copyreg.pickle(Filter, _pickled)


def plugin_filters(plugins: Iterable[FilterLike]) -> dict[str, Filter]:
    """The filters for functions, or for ``module:function`` texts, named after the functions."""
    functions = [import_function(spec) if isinstance(spec, str) else spec for spec in plugins]
    filters: dict[str, Filter] = {}
    for function in {id(function): function for function in functions}.values():
        filter_ = _from_function(function)
        if filters.setdefault(filter_.name, filter_) is not filter_:
            raise InputError(f"two of your filters are named {filter_.name!r}. Rename one.")
    return filters


def _from_function(function: Callable[..., Any]) -> Filter:
    if isinstance(function, Filter):
        return function
    spelled = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    name = re.sub(r"[^\w-]", "", canonical_name(spelled)).strip("-") or "custom"
    return filter_from_function(function, f"my-{name}" if name in builtin_filters() else name)
