"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from autotune.errors import InputError

Domain = Annotated[
    str | None,
    Option(help="intensity, amplitude, db or complex. Found from the file when not given."),
]
Looks = Annotated[
    float | None, Option(help="Equivalent number of looks. Estimated when not given.")
]
Band = Annotated[str | None, Option(help="Band or array, by number (from 1) or name.")]
Nodata = Annotated[
    float | None, Option(help="The value that marks no data. Found from the file when not given.")
]
Stack = Annotated[
    bool | None,
    Option(
        "--stack/--no-stack",
        help="The images are co-registered dates of one place. Default: if they share a map grid.",
    ),
]
Whiten = Annotated[
    bool | None,
    Option("--whiten/--no-whiten", help="Decorrelate the speckle of a complex image first."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object on stdout and nothing else.")]
Workers = Annotated[int | None, Option(help="Threads to use. Default: one per core.")]
Seed = Annotated[int, Option(help="Seed of everything random.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an output that exists.")]
Workspace = Annotated[
    Path | None,
    Option(
        envvar="AUTOTUNE_WORKSPACE",
        help="Folder for studies and MLflow runs. Default: ./autotune-workspace.",
    ),
]
TrackingUri = Annotated[
    str | None,
    Option(help="Log to this MLflow server. Default: MLFLOW_TRACKING_URI, or the workspace."),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Plugins = Annotated[
    list[str] | None,
    Option("--plugin", metavar="MODULE:FUNCTION", help="Import a filter of your own. Repeatable."),
]
References = Annotated[
    list[Path] | None,
    Option("--reference", metavar="CLEAN", help="The truth: one for all images, or one for each."),
]
ForTool = Annotated[
    str | None, Option("--for", metavar="otb|snap", help="Only what Orfeo ToolBox or SNAP can run.")
]


def lag_one(correlation: str) -> list[float]:
    try:
        return [float(part) for part in correlation.split(",")]
    except ValueError:
        raise InputError(f"--correlation is written 0.3 or 0.3,0.2, got {correlation!r}.") from None
