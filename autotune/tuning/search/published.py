"""The search spaces that hold only what each filter's paper defines."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from autotune.core.options import option
from autotune.core.textfiles import read_toml
from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.tuning.search.space import BASELINE, SearchSpace
from autotune.tuning.search.space_files import shipped_folder, shipped_spaces

PUBLISHED = "published"


@dataclass(frozen=True, kw_only=True)
class Publication:
    """A filter's entry in search_spaces/published.toml, which explains the fields."""

    source: str | None = None
    search: Sequence[str] = ()
    setting: Mapping[str, Any] = field(default_factory=dict)
    default: str = "ours"

    @property
    def caveat(self) -> str | None:
        """Why a study will not tune the filter at all. It follows the filter's name."""
        if self.search:
            return None
        lack = "no free parameter in its paper" if self.source else "no paper"
        return f"has {lack}, so only its default is measured"


def publication_of(name: str) -> Publication:
    """Of a built-in filter. One that is not listed has no paper."""
    return Publication(**_publications().get(name, {}))


def published_space(filter_: Filter) -> SearchSpace | None:
    """The built-in space without our additions. None for a user's filter."""
    table = shipped_spaces().get(filter_.name)
    if table is None:
        return None
    publication = publication_of(filter_.name)
    searched = {name: table[name] for name in publication.search}
    return SearchSpace.parse(filter_, {**searched, BASELINE: publication.setting}, PUBLISHED)


def check_is_for_no_tool(tool: str | None) -> None:
    if tool:
        raise InputError(
            "Orfeo and SNAP have their own parameters and defaults. Give "
            f"{option('space', PUBLISHED)} or {option('for_tool')}, not both."
        )


@cache
def _publications() -> dict[str, Any]:
    return read_toml(shipped_folder() / "published.toml", "list of papers")
