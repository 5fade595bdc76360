"""Print tuned against default, for `tune`, `demo` and `compare`."""

import shlex
from pathlib import Path

from autotune.cli.output import print_table
from autotune.result import Result


def print_study(result: Result) -> None:
    """The table, the verdict, and the commands to run next."""
    from autotune.report.wording import command_line
    from autotune.study.workspace import Workspace

    truth = any(entry.get("error_db") is not None for entry in result.filters.values())
    header = ["filter", "trials", f"default {result.objective}", f"tuned {result.objective}"]
    keys = ["trials", "default_score", "score"]
    if truth:
        header += ["default true error, dB", "tuned true error, dB"]
        keys += ["default_error_db", "error_db"]
    print_table(
        [*header, "held-out gain", "settings"],
        [
            [name, *map(entry.get, keys), gain_text(entry), _settings(entry)]
            for name, entry in result.filters.items()
        ],
    )
    print(f"\n{result.verdict}\n\nRecipe: {result.recipe}\nReport: {result.report}")
    if result.best_classical:
        print(f"Recipe without a network: {result.best_classical.recipe}")
    if result.mlflow_link:
        print(f"MLflow: {result.mlflow_link}")
    elsewhere = Path(result.workspace) != Workspace.at(None).root
    workspace = ["--workspace", result.workspace] if elsewhere else []
    print(f"\nNext:\n  {result.apply_command}")
    print(f"  {result.compare_command} {shlex.join(workspace)}".rstrip())
    if not result.mlflow_link:
        print(f"  {command_line('ui', *workspace)}")
    if result.stopped:
        print("The study was stopped early. The same command continues it.")


def gain_text(entry: Result) -> str | None:
    if not entry.get("gain_interval"):
        return "none" if entry.get("decision") == "default" else None
    low, high = entry.gain_interval
    return f"{100 * entry.gain:.1f} % ({100 * low:.1f} to {100 * high:.1f})"


def _settings(entry: Result) -> str | None:
    from autotune.report.wording import settings_text

    if entry.params is None:
        return None
    return "default" if entry.trial == 0 else settings_text(entry.params, entry.default_params)
