"""``autotune ui``"""

import signal
import sys
from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.errors import InputError


def command(
    name: Annotated[str | None, Argument(help="The study to link to. Default: the newest.")] = None,
    port: Annotated[int | None, Option(help="Default: the first free one from 5000.")] = None,
    workspace: options.Workspace = None,
) -> None:
    """Serve the workspace's MLflow UI on 127.0.0.1, until Ctrl-C."""
    from autotune.study.runs.showing import prepare_to_show
    from autotune.tracking.store import DATABASE, Tracking
    from autotune.tracking.ui import serving
    from autotune.tracking.workspace import Workspace

    folder = Workspace.at(workspace)
    if not (folder.root / DATABASE).exists():
        raise InputError(
            f"{folder.root} holds no MLflow runs. Run `tune` or `demo` first, or give --workspace."
        )
    for signal_name in {"SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"} & set(
        signal.Signals.__members__
    ):
        signal.signal(signal.Signals[signal_name], signal.default_int_handler)
    print("Starting the MLflow UI. Ctrl-C stops it.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        tracking = Tracking.local(folder.root)
        experiment, view = prepare_to_show(tracking, name)
        with serving(tracking, experiment, port, view) as (link, server):
            print(link, flush=True)
            raise RuntimeError(f"the MLflow server ended by itself, with status {server.wait()}.")
