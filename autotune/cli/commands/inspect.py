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
    from autotune.api.inspect import inspect

    found = inspect(
        images,
        domain=domain,
        looks=looks,
        band=band,
        matrix=matrix,
        nodata=nodata,
        noise_floor=noise_floor,
        stack=stack,
        whiten=bool(whiten),
    )
    if json:
        print_json(found)
        return
    for turn, own in enumerate((found.bands or {None: found}).values()):
        if turn:
            print()
        for label, text in _lines(own, images).items():
            print(f"{label:<22}{text}")


def _lines(found: Result, images: list[str]) -> dict[str, object]:
    lag_one, intervals = found.correlation, found.correlation_interval
    floor = found.noise_floor_db
    is_stated = found.looks_from == "stated"
    looks = f"{found.looks:.3g}" if is_stated else _with_interval(found.looks, found.looks_interval)
    doubt = "" if found.sure else ", not sure"
    lines = {
        "image": f"{images[0]} and {len(images) - 1} more" if images[1:] else images[0],
        "matrix" if found.matrix else "band": found.polarisation or found.band,
        "size": "{} rows x {} columns".format(*found.shape),
        "dates": _dates(found),
        "domain": f"{found.domain} ({found.domain_basis}){', whitened' if found.whitened else ''}",
        "looks": f"{looks}, {_SOURCES[found.looks_from]}{doubt}",
        "measured looks": None
        if found.measured_looks == found.looks
        else f"{found.measured_looks:.3g}",
        "correlation, rows": _with_interval(lag_one.rows, intervals.rows),
        "correlation, columns": _with_interval(lag_one.cols, intervals.cols),
        "noise floor": "none" if floor is None else f"{floor:.1f} dB, put back for filtering",
        "flat tiles measured": found.flat_tiles,
        "valid fraction": f"{found.valid_fraction:.3f}",
    }
    return {label: text for label, text in lines.items() if text is not None}


def _dates(found: Result) -> str | None:
    known = sorted(date[:10] for date in found.dates if date)
    if len(found.dates) == 1:
        return known[0] if known else None
    span = f", from {known[0]} to {known[-1]}" if known else ""
    sizes = " and ".join(str(len(stack)) for stack in found.stacks)
    return f"{len(found.dates)}{span}; {f'{sizes} agree as a stack' if sizes else 'no stack'}"


def _with_interval(value: float, interval: Sequence[float]) -> str:
    return f"{value:.2f} (95 %: {interval[0]:.2f} to {interval[1]:.2f})"
