"""``autotune apply``"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from json import loads
from typing import Annotated, Any

from typer import Argument, Exit, Option

from autotune.cli import options
from autotune.cli.output import print_error, print_json, progress_bar
from autotune.core.notices import looks_text
from autotune.core.result import Result
from autotune.errors import InputError


def command(
    images: Annotated[
        list[str], Argument(metavar="IMAGE...", help="Scenes, products, cubes, folders or URLs.")
    ],
    output: Annotated[
        str, Argument(help="A .tif, .img, .npy, .h5, .mat, .nc, .zarr or .dim; or a folder.")
    ],
    recipe: Annotated[
        str | None, Option(metavar="FILE", help="A recipe that `tune` wrote, or models:/NAME/3.")
    ] = None,
    filter: Annotated[
        str | None, Option(metavar="NAME", help="A filter to use in place of a recipe.")
    ] = None,
    params: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Set a parameter of the filter. Repeatable."),
    ] = None,
    domain: options.Domain = None,
    looks: Annotated[
        float | None, Option(help="Equivalent number of looks. Default: the recipe's, or measured.")
    ] = None,
    correlation: Annotated[
        str | None,
        Option(
            metavar="ROWS[,COLS]", help="Lag-1 correlation. Default: the recipe's, or measured."
        ),
    ] = None,
    band: Annotated[
        str | None, Option(help="One band or array, by number (from 1) or name. Default: all.")
    ] = None,
    matrix: options.Matrix = None,
    nodata: options.Nodata = None,
    noise_floor: options.NoiseFloor = None,
    stack: options.Stack = None,
    together: options.Together = None,
    temporal: Annotated[
        bool, Option("--temporal", help="Mix the dates by Quegan's method. --together is better.")
    ] = False,
    whiten: options.Whiten = None,
    plugins: options.Plugins = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Skip outputs that are up to date, and go on past failures.")
    ] = False,
    cog: Annotated[bool, Option("--cog", help="Write cloud-optimised GeoTIFFs.")] = False,
    workspace: options.Registry = None,
    tracking_uri: options.TrackingUri = None,
    json: options.Json = False,
) -> None:
    """Filter whole scenes with a recipe or a filter, keeping their domain and georeferencing."""
    arguments = options.for_api(locals())
    from autotune.api.apply import apply

    arguments["params"] = _parsed(params or [])
    if correlation is not None:
        arguments["correlation"] = options.lag_one(correlation)
    with _leaving_at_once_on_ctrl_c(), progress_bar("filtering", timed=True) as progress:
        result = apply(arguments.pop("images"), **arguments, progress=progress)
    (print_json if json else _print_written)(result)
    if result.failed:
        print_error(f"{len(result.failed)} of the scenes failed. --resume tries them again.")
        raise Exit(1)


def _print_written(result: Result) -> None:
    if count := len(result.skipped):
        outputs = "output that is" if count == 1 else "outputs that are"
        print(f"Skipped {count} {outputs} up to date.")
    for image in result.images:
        steps: dict[str, list[str]] = {}
        for band in image.bands:
            read_as = f"a {band.matrix} matrix" if band.matrix else band.domain
            read_as += f", {looks_text(band.looks)}" if band.looks else ""
            if band.noise_floor_db is not None:
                read_as += f", noise floor {band.noise_floor_db:.0f} dB"
            if band.together:
                read_as += f", together: {band.together}"
            steps.setdefault(band.filter, []).append(f"{band.polarisation or ''} {read_as}".strip())
        done = [f"{name} on {'; '.join(dict.fromkeys(bands))}" for name, bands in steps.items()]
        first = "whitening, then " if result.whitened else ""
        print(
            f"Wrote {image.output}: {first + ', and '.join(done) if done else 'nothing to filter'}"
        )


@contextmanager
def _leaving_at_once_on_ctrl_c() -> Iterator[None]:
    """A normal exit would wait for the tiles under way, since a kernel cannot be interrupted."""
    try:
        yield
    except KeyboardInterrupt:
        print_error("interrupted; the unfinished output was removed.")
        sys.stderr.flush()
        os._exit(1)


def _parsed(settings: list[str]) -> dict[str, Any]:
    """Numbers and truth values are typed here, because a plugin does not declare its types."""
    parsed = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not (key and equals):
            raise InputError(f"--set takes KEY=VALUE, such as window=7, got {setting!r}.")
        try:
            parsed[key] = loads(value)
        except ValueError:
            parsed[key] = value
    return parsed
