"""``autotune studies``"""

from datetime import datetime
from pathlib import PurePath

from autotune.cli import options
from autotune.cli.output import TABLE_WIDTH, print_json, print_table
from autotune.core.result import Result

_MARK = "*"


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
        if any(_MARK in _winners(study) for study in result.studies):
            print(f"{_MARK} Not shown to beat the baseline.")


def _winners(study: Result) -> str:
    if not study.bands:
        return f"{study.winner or '-'}{_MARK * (study.beats_baseline is False)}"
    return "\n".join(
        f"{band} {winner or '-'}{_MARK * (study.bands_beat_baseline[band] is False)}"
        for band, winner in study.bands.items()
    )


def _row(study: Result) -> list[object]:
    """JSON has each filter's trials, and every image's whole path."""
    first, *others = dict.fromkeys(study.images)
    return [
        study.name,
        study.state,
        study.objective,
        sum(study.trials.values()),
        _winners(study),
        f"{datetime.fromisoformat(study.last_run).astimezone():%Y-%m-%d %H:%M}",
        PurePath(first).name + (f" and {len(others)} more" if others else ""),
    ]
