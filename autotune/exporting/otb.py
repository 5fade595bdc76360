"""The Despeckle application of Orfeo ToolBox."""

from autotune.errors import InputError
from autotune.exporting.translation import Tool, Translation, number
from autotune.filters.parameters import Params

_NAMES = {"lee": "lee", "kuan": "kuan", "frost": "frost", "gamma-map": "gammamap"}

TOOL = Tool("otb", "Orfeo ToolBox", _NAMES, border="replicate")
DEFAULT_FILES = ("input.tif", "output.tif")
REMINDER = (
    "Orfeo ToolBox needs linear intensity, not amplitude or dB. It filters across no data, and "
    "takes the plain mean where a window's variance is under 1e-10, so scale very dark data up."
)


def translate(name: str, params: Params, looks: float) -> Translation:
    """`looks` is what the filter is given, after `looks_scale`."""
    otb_name = _NAMES[name]
    parameters = {"filter": otb_name, f"filter.{otb_name}.rad": str(params["window"] // 2)}
    if name == "frost":
        TOOL.check_distance(params, "euclidean")
        parameters["filter.frost.deramp"] = number(params["damping"])
    else:
        parameters[f"filter.{otb_name}.nblooks"] = number(looks)
    return Translation(parameters, TOOL.border_warnings(params))


def arguments(parameters: dict[str, str], image: str, output: str) -> list[str]:
    """The command line, as a list."""
    files = ["-in", _file(image), "-out", _file(output), "float"]
    options = [word for key, value in parameters.items() for word in (f"-{key}", value)]
    return ["otbcli_Despeckle", *files, *options]


def _file(name: str) -> str:
    if "?" in name:
        raise InputError(f"Orfeo ToolBox reads what follows '?' in {name!r} as options. Rename it.")
    return f"./{name}" if name.startswith("-") else name
