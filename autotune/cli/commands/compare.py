"""``autotune compare``"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json
from autotune.cli.study_table import print_comparison


def command(
    name: Annotated[str, Argument(help="The study.")],
    images: Annotated[
        list[str] | None,
        Argument(help="Other images. Default: the study's held-out sample windows."),
    ] = None,
    reference: options.References = None,
    labels: options.Labels = None,
    baseline: options.Baseline = None,
    objective: Annotated[
        str | None, Option(metavar="MODULE:FUNCTION", help="Judge by an objective of your own.")
    ] = None,
    report: Annotated[Path | None, Option(help="Write the HTML page here.")] = None,
    csv: Annotated[Path | None, Option(help="Write the CSV file of all the numbers here.")] = None,
    table: Annotated[
        Path | None, Option(help="Write a table for a paper, with intervals: .tex, .md or .csv.")
    ] = None,
    figure: Annotated[
        Path | None,
        Option(help="Draw noisy, filtered and ratio images for a paper: .pdf, .svg or .png."),
    ] = None,
    overwrite: options.Overwrite = False,
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    matrix: options.Matrix = None,
    nodata: options.Nodata = None,
    noise_floor: options.NoiseFloor = None,
    stack: options.Stack = None,
    together: options.Together = None,
    plugins: options.Plugins = None,
    workers: options.Workers = None,
    workspace: options.Workspace = None,
    tracking_uri: options.TrackingUri = None,
    json: options.Json = False,
) -> None:
    """Set a study's tuned settings beside a baseline and the defaults."""
    arguments = options.for_api(locals())
    from autotune.api.compare import compare

    with redirect_stdout(sys.stderr):  # a plugin may print
        result = compare(**arguments)
    if json:
        print_json(result)
        return
    print_comparison(result)
    print(f"\nReport: {result.report}\nTable:  {result.csv}")
    if for_a_paper := [str(path) for path in (result.table, result.figure) if path]:
        print(f"Paper:  {', '.join(for_a_paper)}")
