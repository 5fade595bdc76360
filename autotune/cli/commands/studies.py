"""``autotune studies``"""

from datetime import datetime
from pathlib import PurePath

from autotune.cli import options
from autotune.cli.output import TABLE_WIDTH, print_json, print_table
from autotune.core.result import Result


def command(workspace: options.Workspace = None, json: options.Json = False) -> None:
    """List the studies in a workspace."""
    from autotune.study.listing import studies

    result = studies(workspace)
    if json:
        print_json(result)
    elif not result.studies:
        print(f"{result.workspace} holds no study.")
    else:
        header = ["name", "state", "objective", "trials", "winner", "last run", "images"]
        print_table(header, map(_row, result.studies), widest=TABLE_WIDTH)


def _row(study: Result) -> list[object]:
    """JSON has each filter's trials, and every image's whole path."""
    first, *others = dict.fromkeys(study.images)
    winners = [f"{band} {winner or '-'}" for band, winner in (study.bands or {}).items()]
    return [
        study.name,
        study.state,
        study.objective,
        sum(study.trials.values()),
        "\n".join(winners) or study.winner,
        f"{datetime.fromisoformat(study.last_run).astimezone():%Y-%m-%d %H:%M}",
        PurePath(first).name + (f" and {len(others)} more" if others else ""),
    ]
