"""``autotune tune``"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from autotune.cli import options
from autotune.cli.output import print_json, progress_bar
from autotune.cli.study_table import print_study
from autotune.tuning.settings import takes_settings


@takes_settings(options.of_setting)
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
    space: Annotated[Path | None, Option(help="Search spaces to use in place of ours.")] = None,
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
    **settings: Any,
) -> None:
    """Find the best filter and settings, or continue a study."""
    from autotune.api.tune import tune

    with progress_bar("trials") as progress:
        result = tune(
            images,
            filters,
            space=space,
            reference=reference,
            labels=labels,
            baseline=baseline,
            register=register,
            plugins=plugins or (),
            workers=workers,
            workspace=workspace,
            tracking_uri=tracking_uri,
            storage=storage,
            scheduler=scheduler,
            progress=progress,
            **settings,
        )
    (print_json if json else print_study)(result)
    if result.stopped == "interrupt":
        raise Exit(1)
