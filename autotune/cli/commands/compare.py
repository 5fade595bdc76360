"""``autotune compare``"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from autotune.cli import options
from autotune.cli.output import print_json, print_table
from autotune.cli.study_table import gain_text

_COLUMNS = {
    "estimated_error_db": "estimated error, dB",
    "error_db": "true error, dB",
    "stack": "against other dates, dB",
    "false_detail_db": "false detail, dB",
    "m_calibrated": "calibrated M",
    "m": "M",
    "alpha_beta": "alpha-beta",
    "mean_shift_db": "mean shift, dB",
    "target_change_db": "target change, dB",
    "seconds_per_megapixel": "s/Mpx",
}


def command(
    name: Annotated[str, Argument(help="The study.")],
    images: Annotated[
        list[Path] | None, Argument(help="Other images. Default: the study's held-out crops.")
    ] = None,
    reference: options.References = None,
    report: Annotated[Path | None, Option(help="Write the HTML page here.")] = None,
    csv: Annotated[Path | None, Option(help="Write the table here.")] = None,
    overwrite: options.Overwrite = False,
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    nodata: options.Nodata = None,
    stack: options.Stack = None,
    plugins: options.Plugins = None,
    workers: options.Workers = None,
    workspace: options.Workspace = None,
    json: options.Json = False,
) -> None:
    """Set a study's tuned settings beside the defaults."""
    from autotune.jobs.compare import compare

    with redirect_stdout(sys.stderr):  # a plugin may print
        result = compare(
            name,
            images,
            reference=reference,
            report=report,
            csv=csv,
            overwrite=overwrite,
            domain=domain,
            looks=looks,
            band=band,
            nodata=nodata,
            stack=stack,
            plugins=plugins or (),
            workers=workers,
            workspace=workspace,
        )
    if json:
        print_json(result)
        return
    known = [k for k in _COLUMNS if any(e.tuned[k] is not None for e in result.filters.values())]
    print_table(
        ["filter", "setting", *(_COLUMNS[key] for key in known), "gain"],
        [
            [name, kind, *(entry[kind][key] for key in known), gain]
            for name, entry in result.filters.items()
            for kind, gain in (("tuned", gain_text(entry)), ("default", ""))
        ],
    )
    print(f"\n{result.verdict}\n\nReport: {result.report}\nTable:  {result.csv}")
