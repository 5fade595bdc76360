"""``autotune filters``"""

from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json, print_table
from autotune.core.result import Result

FAMILIES = {
    "learned": "Learned",
    "non-local": "Non-local",
    "wavelet": "Wavelets and pyramids",
    "diffusion": "Diffusion and energy",
    "window": "Windows",
    "plugin": "Your own",
}


def command(
    names: Annotated[
        list[str] | None, Argument(help="Filters to explain in full. Default: list them all.")
    ] = None,
    ranges: Annotated[
        bool, Option("--ranges", help="Show every filter's defaults and search ranges.")
    ] = False,
    space: Annotated[
        str | None,
        Option(metavar="published", help="Show only what each filter's paper defines."),
    ] = None,
    for_tool: options.ForTool = None,
    plugins: options.Plugins = None,
    json: options.Json = False,
) -> None:
    """List the filters by family, or show their parameters, defaults and search ranges."""
    from autotune.tuning.search.catalogue import catalogue

    result = catalogue(names or [], for_tool, plugins or (), space)
    if json:
        print_json(result)
    elif names or ranges or for_tool or space:
        columns = ["default", "search", "allowed", "doc"] if names else ["default", "search"]
        _print_parameters(result, columns)
    else:
        _print_families(result)


def _print_families(result: Result) -> None:
    width = max(map(len, result))
    for family, title in FAMILIES.items():
        names = [name for name, entry in result.items() if entry.family == family]
        if names:
            print(title)
            for name in sorted(names, key=lambda name: not result[name].try_first):
                mark = "*" if result[name].try_first else " "
                print(f" {mark} {name:<{width}}  {result[name].summary}")
            print()
    print("* Try these first: `tune` compares them unless --filter names others.")
    print("`autotune filters NAME` explains a filter's parameters, and --ranges lists them all.")


def _print_parameters(result: Result, columns: list[str]) -> None:
    for name, entry in result.items():
        print(f"{name}: {entry.summary}")
        if paper := entry.get("published"):
            print(f"Source: {paper.source or 'no paper'}. Default setting: {paper.default}.")
            if paper.caveat:
                print(f"It {paper.caveat}.")
        rows = [[key, *map(about.get, columns)] for key, about in entry.parameters.items()]
        print_table(["parameter", *columns], rows)
        print()
