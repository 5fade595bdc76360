"""``autotune tune``"""

from typing import Annotated

from typer import Argument, Exit, Option

from autotune.cli import options
from autotune.cli.output import print_json, progress_bar
from autotune.cli.study_table import print_study
from autotune.cli.switching import quick_thread_switches


def command(
    images: Annotated[list[str], Argument(help="Images of one sensor, or a STUDY.toml.")],
    filters: Annotated[
        list[str] | None,
        Option(
            "--filter",
            metavar="NAME",
            help="A filter, or 'all'. Repeatable. Default: lee-sigma, ppb, fans and learned.",
        ),
    ] = None,
    reference: options.References = None,
    labels: options.Labels = None,
    baseline: options.Baseline = None,
    space: Annotated[
        str | None,
        Option(
            metavar="FILE|published",
            help="Search spaces to use in place of ours, or only what each filter's paper defines.",
        ),
    ] = None,
    register: Annotated[
        str | None, Option(metavar="NAME", help="Register the recipe in MLflow, as a new version.")
    ] = None,
    plugins: options.Plugins = None,
    workers: options.Workers = None,
    workspace: options.Workspace = None,
    tracking_uri: options.TrackingUri = None,
    storage: Annotated[
        str | None,
        Option(metavar="URL", envvar="AUTOTUNE_STORAGE", help="Keep the trials in PostgreSQL."),
    ] = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    name: Annotated[str | None, options.setting("name")] = None,
    objective: Annotated[str | None, options.setting("objective")] = None,
    trials: Annotated[int | None, options.setting("trials")] = None,
    timeout: Annotated[float | None, options.setting("timeout")] = None,
    seed: Annotated[int | None, options.setting("seed")] = None,
    for_tool: options.ForTool = None,
    max_seconds_per_megapixel: Annotated[
        float | None, options.setting("max_seconds_per_megapixel")
    ] = None,
    crops: Annotated[int | None, options.setting("crops")] = None,
    crop_size: Annotated[int | None, options.setting("crop_size")] = None,
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    matrix: options.Matrix = None,
    nodata: options.Nodata = None,
    noise_floor: options.NoiseFloor = None,
    stack: options.Stack = None,
    whiten: options.Whiten = None,
    together: options.Together = None,
) -> None:
    """Find the best filter and settings, or continue a study."""
    arguments = options.for_api(locals())
    from autotune.api.tune import tune

    with quick_thread_switches(), progress_bar("trials") as progress:
        result = tune(**arguments, progress=progress)
    (print_json if json else print_study)(result)
    if result.stopped == "interrupt":
        raise Exit(1)
