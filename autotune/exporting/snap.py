"""The Speckle-Filter operator of ESA SNAP."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePath
from xml.etree import ElementTree

from autotune.errors import InputError
from autotune.exporting.translation import Tool, Translation, number
from autotune.filters.parameters import Params
from autotune.filters.window.lee_sigma import SNAP_RANGES, snap_looks
from autotune.io.reading.archives import Archive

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
DEBURST_WARNING = (
    "SNAP cannot filter bursts, so the graph runs TOPSAR-Deburst first, and the output has the "
    "merged swaths."
)
_SENTINEL = re.compile(
    r"S1[A-D]_(?P<mode>\w\w)_(?P<kind>GRD|SLC)\w_1S(?P<count>[SD])(?P<sent>[HV])"
)
_SWATH = re.compile(r"[IE]W\d_")


def translate(name: str, params: Params, looks: float) -> Translation:
    """`looks` is what the filter is given, after `looks_scale`."""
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
    if PurePath(image).suffix.lower() in (".tif", ".tiff"):
        return []
    if (document := _dim(image)) is not None:
        infos = document.iterfind(".//Spectral_Band_Info[PHYSICAL_UNIT='intensity']")
        names = [info.findtext("BAND_NAME", "") for info in infos]
        # Debursting merges the swaths, and drops theirs from the names.
        if has_bursts(image) and len(set(_SWATH.findall(" ".join(names)))) > 1:
            names = [_SWATH.sub("", name) for name in names]
        return list(dict.fromkeys(names)) or [BANDS_VARIABLE]
    product = _sentinel(image)
    if product is None or product["mode"] == "WV":  # wave mode has bands for each imagette
        return [BANDS_VARIABLE]
    sent = product["sent"]
    received = [sent, *("HV".replace(sent, "") if product["count"] == "D" else "")]
    return [f"Intensity_{sent}{letter}" for letter in received]


def has_bursts(image: str) -> bool:
    """Whether it is a TOPS SLC that is not yet deburst, which Speckle-Filter refuses."""
    if (document := _dim(image)) is not None:
        bursts = document.find(".//MDElem[@name='burstList']/MDElem[@name='burst']")
        operators = {
            attribute.text for attribute in document.iterfind(".//MDATTR[@name='operator']")
        }
        return bursts is not None and "TOPSAR-Deburst" not in operators
    product = _sentinel(image)
    return product is not None and product["kind"] == "SLC" and product["mode"] in ("IW", "EW")


def _sentinel(image: str) -> re.Match[str] | None:
    path = PurePath(image).parent if image.endswith("manifest.safe") else PurePath(image)
    return _SENTINEL.match(path.name) if path.suffix.lower() in (".safe", ".zip") else None


def _dim(image: str) -> ElementTree.Element | None:
    path = Path(image)
    is_there = path.suffix.lower() == ".dim" and path.is_file()
    return Archive(path.parent).xml(path.name) if is_there else None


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
    source = "Read"
    if has_bursts(image):
        source = "TOPSAR-Deburst"
        _add_node(root, source, "Read", {})
    chosen = {"sourceBands": ",".join(bands)} if bands else {}
    _add_node(root, "Speckle-Filter", source, chosen | parameters)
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
