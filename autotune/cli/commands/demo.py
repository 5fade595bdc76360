"""``autotune demo``"""

from typing import Annotated

from typer import Exit, Option

from autotune.cli import options
from autotune.cli.output import print_json, progress_bar
from autotune.cli.study_table import print_study
from autotune.cli.switching import quick_thread_switches


def command(
    trials: Annotated[int, Option(help="Trials for each filter.")] = 8,
    name: Annotated[str, Option(help="The study's name.")] = "demo",
    seed: options.Seed = 0,
    workers: options.Workers = None,
    workspace: options.Workspace = None,
    tracking_uri: options.TrackingUri = None,
    json: options.Json = False,
) -> None:
    """Tune on a simulated scene, and show the true error."""
    arguments = options.for_api(locals())
    from autotune.api.simulate import simulate
    from autotune.api.tune import tune

    noisy, truth = simulate("fields", size=256, looks=1, correlation=(0.35, 0.25), seed=seed)
    with quick_thread_switches(), progress_bar("trials") as progress:
        # The truth is only reported: the default objective never sees it.
        result = tune(
            noisy,
            ["lee", "srad", "ppb", "fans", "learned"],
            reference=truth,
            domain="intensity",
            crops=4,
            progress=progress,
            **arguments,
        )
    (print_json if json else print_study)(result)
    if result.stopped:
        raise Exit(1)
