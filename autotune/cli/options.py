"""Options that several commands share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from autotune.core.options import flag_of
from autotune.errors import InputError
from autotune.tuning.settings import Settings, key_of


def setting(name: str) -> Any:
    """The flag of one of a study's options."""
    field, flag = Settings.model_fields[name], flag_of(key_of(name))
    if field.annotation in (bool, bool | None):
        flag += f"/{flag_of(key_of(name), False)}"
    return Option(flag, help=field.description)


Domain = Annotated[str | None, setting("domain")]
Looks = Annotated[float | None, setting("looks")]
Band = Annotated[str | None, setting("band")]
Matrix = Annotated[str | None, setting("matrix")]
Nodata = Annotated[float | None, setting("nodata")]
NoiseFloor = Annotated[str | None, setting("noise_floor")]
Stack = Annotated[bool | None, setting("stack")]
Whiten = Annotated[bool | None, setting("whiten")]
Together = Annotated[str | None, setting("together")]
ForTool = Annotated[str | None, setting("for_tool")]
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
Registry = Annotated[
    Path | None,
    Option(
        "--workspace", help="The workspace whose MLflow store to use, as for a models:/ recipe."
    ),
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Plugins = Annotated[
    list[str] | None,
    Option("--plugin", metavar="MODULE:FUNCTION", help="Import a filter of your own. Repeatable."),
]
Labels = Annotated[
    list[str] | None,
    Option(
        "--labels",
        metavar="FILE",
        help="Classes on the image's grid, for your own objective: one for all, or one for each.",
    ),
]
Baseline = Annotated[
    str | None,
    Option(
        metavar="FILTER|RECIPE|STUDY",
        help="What to set the result against. Default: SNAP's default, Lee sigma in 7 x 7.",
    ),
]
References = Annotated[
    list[str] | None,
    Option("--reference", metavar="CLEAN", help="The truth: one for all images, or one for each."),
]


def lag_one(correlation: str) -> list[float]:
    try:
        return [float(part) for part in correlation.split(",")]
    except ValueError:
        raise InputError(f"--correlation is written 0.3 or 0.3,0.2, got {correlation!r}.") from None


def for_api(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A command's ``locals()``, before it has any others, as the arguments of its Python function.

    They have the same names. One that was left out takes the function's default.
    """
    return {
        name: value for name, value in parameters.items() if value is not None and name != "json"
    }
