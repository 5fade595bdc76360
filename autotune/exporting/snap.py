"""The Speckle-Filter operator of ESA SNAP."""

import re
from collections.abc import Sequence
from pathlib import PurePath
from xml.etree import ElementTree

from autotune.errors import InputError
from autotune.exporting.translation import Tool, Translation, number
from autotune.filters.parameters import Params
from autotune.filters.window.lee_sigma import SNAP_RANGES, snap_looks

_NAMES = {
    "boxcar": "Boxcar",
    "median": "Median",
    "frost": "Frost",
    "gamma-map": "Gamma Map",
    "lee": "Lee",
    "refined-lee": "Refined Lee",
    "lee-sigma": "Lee Sigma",
    "idan": "IDAN",
}
_FORMATS = {".tif": "GeoTIFF-BigTIFF", ".tiff": "GeoTIFF-BigTIFF", ".dim": "BEAM-DIMAP"}

TOOL = Tool("snap", "SNAP", _NAMES, border="shrink")
DEFAULT_FILES = ("${input}", "${output}")
BANDS_VARIABLE = "${bands}"
REMINDER = (
    "SNAP filters every band it is given: each must be linear intensity, not amplitude or dB. "
    "It also writes into no data, and spreads NaN."
)
_SENTINEL = re.compile(r"S1[A-D]_(\w\w)_(GRD|SLC)\w_1S([SD])([HV])")


def translate(name: str, params: Params, looks: float) -> Translation:
    """`looks` is what the filter is told, after `looks_scale`."""
    parameters = {"filter": _NAMES[name], "estimateENL": "false"}
    warnings = TOOL.border_warnings(params)
    if name == "lee-sigma":
        parameters |= _lee_sigma(params, looks)
        warnings += _lee_sigma_warnings(params)
    elif name == "idan":
        if params["variant"] != "snap":
            _check_range("the looks of IDAN", looks, 1, 4)
        parameters |= {"numLooksStr": str(snap_looks(looks)), "anSize": str(params["size"])}
    elif name == "refined-lee":
        warnings.append("Refined Lee estimates the noise differently before SNAP 14.")
    else:
        _check_range("window", params["window"], 3, 99)
        parameters["filterSizeX"] = parameters["filterSizeY"] = str(params["window"])
    if name == "frost":
        TOOL.check_distance(params, "chessboard")
        _check_range("damping", params["damping"], 1, 100)
        parameters["dampingFactor"] = number(params["damping"])
    if name in ("lee", "gamma-map"):
        parameters["enl"] = number(looks)
    return Translation(parameters, warnings)


def source_bands(image: str) -> list[str]:
    """Unless its bands are named, SNAP leaves out virtual ones, as a product's intensity is."""
    name = PurePath(image).parent.name if image.endswith("manifest.safe") else PurePath(image).name
    suffix = PurePath(name).suffix.lower()
    if suffix in (".tif", ".tiff"):
        return []
    product = _SENTINEL.match(name) if suffix in (".safe", ".zip") else None
    if product is None:
        return [BANDS_VARIABLE]
    mode, kind, count, sent = product.groups()
    received = [sent, *("HV".replace(sent, "") if count == "D" else "")]
    swaths = {"IW": 3, "EW": 5}.get(mode, 0) if kind == "SLC" else 0
    prefixes = [f"{mode}{at + 1}_" for at in range(swaths)] or [""]
    return [f"Intensity_{prefix}{sent}{each}" for prefix in prefixes for each in received]


def graph(parameters: dict[str, str], image: str, output: str, bands: Sequence[str] = ()) -> str:
    """The XML for ``gpt``. The default files are variables, to be set with ``-P``."""
    for name in (image, output):
        if "${" in name and name not in DEFAULT_FILES:
            raise InputError(f"SNAP reads '${{' in {name!r} as a variable. Rename it.")
    suffix = ".tif" if output in DEFAULT_FILES else PurePath(output).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"SNAP's output must end in {', '.join(_FORMATS)}, got {output!r}.")
    root = ElementTree.Element("graph", id="despeckle")
    ElementTree.SubElement(root, "version").text = "1.0"
    _add_node(root, "Read", None, {"file": image})
    _add_node(
        root,
        "Speckle-Filter",
        "Read",
        {"sourceBands": ",".join(bands), **parameters} if bands else parameters,
    )
    written = {"file": output, "formatName": _FORMATS[suffix]}
    _add_node(root, "Write", "Speckle-Filter", written)
    ElementTree.indent(root)
    # In ASCII, with character references, the graph survives any terminal's encoding.
    return ElementTree.tostring(root, encoding="us-ascii").decode()


def _add_node(
    root: ElementTree.Element, operator: str, source: str | None, parameters: dict[str, str]
) -> None:
    node = ElementTree.SubElement(root, "node", id=operator)
    ElementTree.SubElement(node, "operator").text = operator
    sources = ElementTree.SubElement(node, "sources")
    if source:
        ElementTree.SubElement(sources, "sourceProduct", refid=source)
    values = ElementTree.SubElement(node, "parameters")
    for key, value in parameters.items():
        ElementTree.SubElement(values, key).text = value


def _check_range(name: str, value: float, low: int, high: int) -> None:
    if value not in range(low, high + 1):
        raise TOOL.refusal(f"{name} must be a whole number from {low} to {high}, not {value:g}")


def _lee_sigma(params: Params, looks: float) -> dict[str, str]:
    _check_range("window", params["window"], 5, 17)
    _check_range("target_window", params["target_window"], 3, 5)
    if params["sigma"] not in SNAP_RANGES:
        choices = ", ".join(map(str, SNAP_RANGES))
        raise TOOL.refusal(f"sigma must be one of {choices}, not {params['sigma']:g}")
    if params["variant"] != "snap":
        _check_range("the looks of Lee Sigma", looks, 1, 4)
    return {
        "numLooksStr": str(snap_looks(looks)),
        "windowSize": "{0}x{0}".format(params["window"]),
        "targetWindowSizeStr": "{0}x{0}".format(params["target_window"]),
        "sigmaStr": str(params["sigma"]),
    }


def _lee_sigma_warnings(params: Params) -> list[str]:
    warnings = [
        "SNAP looks for point targets in each of its own tiles, so results differ around them."
    ]
    if params["variant"] != "snap":
        warnings.append(
            "SNAP rounds the sigma range and has its own rule at the image's border, so results "
            "differ a little from the recipe's. variant=snap does the same as SNAP."
        )
    return warnings
