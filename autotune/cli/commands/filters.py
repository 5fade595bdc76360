"""``autotune filters``"""

from typing import Annotated

from typer import Argument

from autotune.cli import options
from autotune.cli.output import print_json, print_table


def command(
    names: Annotated[
        list[str] | None, Argument(help="Filters to explain in full. Default: list them all.")
    ] = None,
    for_tool: options.ForTool = None,
    plugins: options.Plugins = None,
    json: options.Json = False,
) -> None:
    """List the filters, their parameters, defaults and search ranges."""
    from autotune.search.catalogue import catalogue

    result = catalogue(names or [], for_tool, plugins or ())
    if json:
        print_json(result)
        return
    columns = ["default", "search", *(["allowed", "doc"] if names else [])]
    for name, entry in result.items():
        print(f"{name}: {entry.summary}")
        rows = [[key, *map(about.get, columns)] for key, about in entry.parameters.items()]
        print_table(["parameter", *columns], rows)
        print()
