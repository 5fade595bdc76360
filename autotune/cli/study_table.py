"""Print tuned against default, for `tune`, `demo` and `compare`."""

import shlex
from pathlib import Path

from autotune.cli.output import WIDTH, print_table, print_wrapped
from autotune.core.result import Result
from autotune.report.rows import Row, gain_interval_text, index_text, interval_text, table_rows
from autotune.tuning.objectives import function_metrics

_COLUMNS = {
    "objective": "your\nobjective",
    "estimated_error_db": "estimated\nerror, dB",
    "stack": "against\ndates, dB",
    "error_db": "true\nerror, dB",
    "m": "M",
    "alpha_beta": "alpha-\nbeta",
    "false_detail_db": "false\ndetail, dB",
    **function_metrics(),
}


def print_comparison(result: Result) -> None:
    """Each polarisation in turn."""
    for turn, (band, of_band) in enumerate((result.bands or {None: result}).items()):
        if band:
            print(f"\n{band}" if turn else band)
        _print_band(of_band, is_first=not turn)


def _print_band(result: Result, *, is_first: bool) -> None:
    """A row for the baseline and for each distinct setting, the settings, and the verdict."""
    from autotune.report.lowest import INDEX_TITLES
    from autotune.report.wording import COMPARABLE, settings_text, trials_text

    judged = {name: entry for name, entry in result.filters.items() if entry.params is not None}
    columns = [k for k in _COLUMNS if any(entry.tuned[k] is not None for entry in judged.values())]
    columns = [key for key in _COLUMNS if key in (*columns, "m", "alpha_beta")]
    if {"stack", "objective"} & set(columns):
        columns.remove("estimated_error_db")
    # The figure that the gains follow from stands next to them.
    columns.sort(key=lambda key: key == result.judged_by)

    def cell(row: Row, key: str) -> str | None:
        value, span = row.figures[key], row.intervals.get(key)
        if value is not None and span:
            return f"{index_text(value)} {interval_text(span)}"
        return _figure(value, is_exact=key == result.judged_by)

    def line(row: Row) -> list[str | None]:
        names = ["baseline", ""] if row.setting == "baseline" else [row.filter, row.setting]
        if row.setting == "tuned":
            names[0] = ""
        if row.is_baseline:
            names[1] += "\n= baseline"
        return [*names, *(cell(row, key) for key in columns), *_gains(row)]

    rows = map(line, table_rows(result.filters, result.baseline, result.judged_by))
    titles = dict(_COLUMNS)
    if index := result.index:
        titles[index.name] = f"{INDEX_TITLES[index.name]}\n(90 % interval)"
        print_wrapped(f"M and alpha-beta on {index.measured_on}, and errors on {result.judged_on}:")
    else:
        print(f"On {result.judged_on}:")
    gains = "gain over\nbaseline", "over default\n(90 % interval)"
    print_table(
        ["filter", "setting", *(titles[key] for key in columns), *gains], rows, widest=WIDTH
    )
    if is_first:
        print_wrapped(COMPARABLE)
    print("\nTuned settings:")
    for name, entry in result.filters.items():
        settings = "nothing to recommend"
        if name in judged:
            settings = settings_text(entry.params, entry.default_params)
        print_wrapped(f"  {name} ({trials_text(entry)}): {settings}", indent="    ")
    if result.get("lowest"):
        _print_lowest(result.lowest)
    print()
    print_wrapped(result.headline)


def _print_lowest(lowest: Result) -> None:
    from autotune.report.lowest import INDEX_TITLES

    defined = [entry for entry in lowest.values() if entry]
    print(f"\nLowest of all trials{f', on {defined[0].measured_on}' if defined else ''}:")
    for index, entry in lowest.items():
        words = "is undefined on these pixels"
        if entry:
            words = f"{_figure(entry[index])} by {entry.filter}, trial {entry.trial}"
            if entry.recommended is not None:
                words += f" (the recommendation has {_figure(entry.recommended)})"
        print(f"  {INDEX_TITLES[index]} {words}")


def print_study(result: Result) -> None:
    """The comparison, the files, and the commands to run next."""
    from autotune.report.lowest import INDEX_TITLES
    from autotune.report.wording import command_line, duration
    from autotune.tracking.workspace import Workspace

    print_comparison(result)
    print(f"Filtering the whole image will take {duration(result.apply_seconds)} on this machine.")
    print(f"\nRecipe: {result.recipe}\nReport: {result.report}")
    if result.registered:
        print(f"Registered as: {result.registered.uri}")
    if result.best_classical:
        print(f"Recipe without a network: {result.best_classical.recipe}")
    bands = (result.bands or {None: result}).values()
    offer = next((b.together for b in bands if b.together and b.together.worthwhile), None)
    if offer and offer.recipe != result.recipe:
        print(f"Recipe for filtering together: {offer.recipe}")
    for index, title in INDEX_TITLES.items():
        if lowest := next((band.lowest[index] for band in bands if band.lowest[index]), None):
            print(f"Recipe of the lowest {title}: {lowest.recipe}")
    if result.mlflow_link:
        print(f"MLflow: {result.mlflow_link}")
    elsewhere = Path(result.workspace) != Workspace.at(None).root
    workspace = ["--workspace", result.workspace] if elsewhere else []
    if result.guarded_command:
        print("\nNext, tune by the same index without harming the image:")
        print(f"  {result.guarded_command} {shlex.join(workspace)}".rstrip())
    else:
        is_beaten = any(band.baseline is None or band.baseline.beaten for band in bands)
        print(
            "\nNext:" if is_beaten else "\nThe recipe does not beat the baseline. To use it anyway:"
        )
        print(f"  {result.apply_command}")
        print(f"  {result.compare_command} {shlex.join(workspace)}".rstrip())
    if not result.mlflow_link:
        print(f"  {command_line('ui', *workspace)}")
    if result.stopped:
        print("The study was stopped early. The same command continues it.")


def _figure(value: float | None, *, is_exact: bool = False) -> str | None:
    """One that `is_exact` keeps enough digits to work a gain out from, however large or small."""
    if value is None:
        return None
    if is_exact and not 0.1 <= abs(value) < 10:
        return f"{value:.4g}"
    return f"{value:.{3 if abs(value) < 10 else 1}f}"


def _gains(row: Row) -> list[str | None]:
    """Over the baseline, and over the default."""
    if (entry := row.entry) is None:
        return ["", ""]
    ahead = None if entry["baseline_gain"] is None else f"{100 * entry['baseline_gain']:z.1f} %"
    if not entry["gain_interval"]:
        return [ahead, "none" if row.setting == "default" else None]
    return [ahead, f"{100 * entry['gain']:z.1f} % {gain_interval_text(entry['gain_interval'])}"]
