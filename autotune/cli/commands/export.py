"""``autotune export``."""

from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json


def command(
    recipe: Annotated[str, Argument(help="The recipe, best from tune --for otb or --for snap.")],
    to: Annotated[str, Option(metavar="otb|snap", help="The tool that is to run it.")],
    input: Annotated[
        str | None, Option(metavar="FILE", help="The image for the tool to read.")
    ] = None,
    output: Annotated[
        str | None, Option(metavar="FILE", help="The image for the tool to write.")
    ] = None,
    looks: Annotated[
        float | None, Option(help="Equivalent number of looks. Default: the recipe's.")
    ] = None,
    bands: Annotated[
        list[str] | None, Option("--band", help="A band for SNAP to filter. Repeatable.")
    ] = None,
    workspace: options.Registry = None,
    tracking_uri: options.TrackingUri = None,
    json: options.Json = False,
) -> None:
    """Print a recipe as an Orfeo ToolBox command or a SNAP graph."""
    arguments = options.for_api(locals())
    from autotune.api.export import export

    result = export(**arguments)
    if json:
        print_json(result)
    else:
        print(result.command if result.tool == "otb" else result.graph)
