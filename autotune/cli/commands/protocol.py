"""``autotune protocol``"""

from typing import Annotated

from typer import Option

from autotune.cli import options
from autotune.cli.output import print_json, print_table, progress_bar
from autotune.core.notices import looks_text
from autotune.core.result import Result


def command(
    filters: Annotated[
        list[str] | None,
        Option(
            "--filter",
            metavar="NAME",
            help="A filter at its defaults. Repeatable. Default: lee, map-g0 and map-gh.",
        ),
    ] = None,
    recipes: Annotated[
        list[str] | None, Option("--recipe", help="A recipe to run beside them. Repeatable.")
    ] = None,
    situations: Annotated[
        list[int] | None, Option("--situation", help="From 0 to 6. Repeatable. Default: all.")
    ] = None,
    replications: Annotated[int, Option(help="Images drawn for each situation.")] = 100,
    looks: Annotated[
        float | None,
        Option(help="Draw white speckle with these looks. Default: a recipe's speckle, or 1."),
    ] = None,
    name: Annotated[str, Option(help="Names the folder and the MLflow experiment.")] = "protocol",
    seed: options.Seed = 0,
    workers: options.Workers = None,
    plugins: options.Plugins = None,
    workspace: options.Workspace = None,
    tracking_uri: options.TrackingUri = None,
    json: options.Json = False,
) -> None:
    """Assess filters and recipes by Monte Carlo, on a phantom of strips and points."""
    arguments = options.for_api(locals())
    from autotune.api.protocol import protocol

    with progress_bar("replications") as progress:
        result = protocol(**arguments, progress=progress)
    (print_json if json else _print_medians)(result)


def _print_medians(result: Result) -> None:
    rows = [
        [situation, label, *medians.values()]
        for label, setting in result.filters.items()
        for situation, medians in setting.situations.items()
    ]
    down, across = result.correlation.values()
    print(
        f"Medians of {result.replications} replications, with {looks_text(result.looks)} and a "
        f"correlation of {down:.2f} between rows and {across:.2f} between columns."
    )
    print("A higher ENL is better. The other measures are errors.\n")
    print_table(
        ["situation", "filter", "ENL", "line contrast", "edge gradient", "edge variance"],
        sorted(rows, key=lambda row: row[0]),
    )
    print(f"\nBox plots: {result.plot}\nEvery measurement: {result.csv}")
    if result.run_id:
        print(f"MLflow run: {result.run_id}")
