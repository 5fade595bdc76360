"""``autotune inspect``"""

from collections.abc import Sequence
from typing import Annotated

from typer import Argument

from autotune.cli import options
from autotune.cli.output import print_json
from autotune.core.result import Result

_SOURCES = {
    "stated": "stated",
    "dates": "from the dates",
    "product": "from the product",
    "image": "from the image",
    "matrix": "from the matrices",
}


def command(
    images: Annotated[
        list[str],
        Argument(
            metavar="IMAGE...",
            help="GeoTIFF, ENVI, VRT, .npy, .mat, HDF5 and more; or several dates.",
        ),
    ],
    domain: options.Domain = None,
    looks: options.Looks = None,
    band: options.Band = None,
    matrix: options.Matrix = None,
    nodata: options.Nodata = None,
    noise_floor: options.NoiseFloor = None,
    stack: options.Stack = None,
    whiten: options.Whiten = None,
    json: options.Json = False,
) -> None:
    """Show an image's domain, looks, speckle correlation and valid fraction."""
    arguments = options.for_api(locals())
    from autotune.api.inspect import inspect

    result = inspect(arguments.pop("images"), **arguments)
    if json:
        print_json(result)
        return
    for turn, of_band in enumerate((result.bands or {None: result}).values()):
        if turn:
            print()
        for label, text in _lines(of_band, images).items():
            print(f"{label:<22}{text}")


def _lines(result: Result, images: list[str]) -> dict[str, object]:
    lag_one, intervals = result.correlation, result.correlation_interval
    floor = result.noise_floor_db
    is_stated = result.looks_from == "stated"
    looks = (
        f"{result.looks:.3g}" if is_stated else _with_interval(result.looks, result.looks_interval)
    )
    whitened = ", whitened" if result.whitened else ""
    doubt = "" if result.sure else ", not sure"
    lines = {
        "image": f"{images[0]} and {len(images) - 1} more" if images[1:] else images[0],
        "matrix" if result.matrix else "band": result.polarisation or result.band,
        "size": "{} rows x {} columns".format(*result.shape),
        "dates": _dates(result),
        "domain": f"{result.domain} ({result.domain_basis}){whitened}",
        "looks": f"{looks}, {_SOURCES[result.looks_from]}{doubt}",
        "measured looks": None
        if result.measured_looks == result.looks
        else f"{result.measured_looks:.3g}",
        "correlation, rows": _with_interval(lag_one.rows, intervals.rows),
        "correlation, columns": _with_interval(lag_one.cols, intervals.cols),
        "noise floor": "none" if floor is None else f"{floor:.1f} dB, put back for filtering",
        "flat tiles measured": result.flat_tiles,
        "valid fraction": f"{result.valid_fraction:.3f}",
    }
    return {label: text for label, text in lines.items() if text is not None}


def _dates(result: Result) -> str | None:
    known = sorted(date[:10] for date in result.dates if date)
    if len(result.dates) == 1:
        return known[0] if known else None
    span = f", from {known[0]} to {known[-1]}" if known else ""
    sizes = " and ".join(str(len(stack)) for stack in result.stacks)
    return f"{len(result.dates)}{span}; {f'{sizes} agree as a stack' if sizes else 'no stack'}"


def _with_interval(value: float, interval: Sequence[float]) -> str:
    return f"{value:.2f} (95 %: {interval[0]:.2f} to {interval[1]:.2f})"
