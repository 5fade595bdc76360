"""``autotune tune``"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from autotune.cli import options
from autotune.cli.output import print_json, progress_bar
from autotune.cli.study_table import print_study


def command(
    images: Annotated[list[Path], Argument(help="Images of one sensor, or a STUDY.toml.")],
    filters: Annotated[
        list[str] | None,
        Option(
            "--filter",
            metavar="NAME",
            help="A filter, or 'all'. Repeatable. Default: lee-sigma, ppb, fans and learned.",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            help="risk (default), stack, m-guarded, alpha-beta-guarded, m, alpha-beta, "
            "m-calibrated, twin or reference."
        ),
    ] = None,
    reference: options.References = None,
    trials: Annotated[
        int | None, Option(help="Trials for each filter, earlier runs included. Default: 24.")
    ] = None,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", help="Stop then, and write the best so far.")
    ] = None,
    space: Annotated[Path | None, Option(help="Search spaces to use in place of ours.")] = None,
    name: Annotated[str | None, Option(help="The study's name. Default: the first file's.")] = None,
    seed: Annotated[int | None, Option(help="Seed of the search. Default: 0.")] = None,
    for_tool: options.ForTool = None,
    max_seconds_per_megapixel: Annotated[
        float | None, Option(help="Recommend nothing that takes longer, on one core.")
    ] = None,
    crops: Annotated[int | None, Option(help="Crops to search on. Default: 8.")] = None,
    crop_size: Annotated[int | None, Option(help="Their side. Default: up to 96.")] = None,
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    nodata: options.Nodata = None,
    stack: options.Stack = None,
    whiten: options.Whiten = None,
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
) -> None:
    """Find the best filter and settings, or continue a study."""
    from autotune.jobs.tune import tune

    with progress_bar("trials") as progress:
        result = tune(
            images,
            filters,
            space=space,
            objective=objective,
            reference=reference,
            trials=trials,
            timeout=timeout,
            name=name,
            seed=seed,
            for_tool=for_tool,
            max_seconds_per_megapixel=max_seconds_per_megapixel,
            crops=crops,
            crop_size=crop_size,
            domain=domain,
            looks=looks,
            band=band,
            nodata=nodata,
            stack=stack,
            whiten=whiten,
            plugins=plugins or (),
            workers=workers,
            workspace=workspace,
            tracking_uri=tracking_uri,
            storage=storage,
            scheduler=scheduler,
            progress=progress,
        )
    (print_json if json else print_study)(result)
    if result.stopped == "interrupt":
        raise Exit(1)
