"""A registered recipe as `mlflow.pyfunc` loads it. Every registered model names this module."""

import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError

MOST_PIXELS = 4096 * 4096

# A number or no data, as pandas names a column after it. It adds ".1" to a name that repeats.
_PIXEL = re.compile(r"(?i)\s*([-+]?(\.?\d[\d.e+-]*|inf|nan?|null|none)|Unnamed: \d+)(\.\d+)?\s*")


class _ServedRecipe:
    def __init__(self, recipe: Path) -> None:
        self._recipe = recipe

    def predict(self, image: Any, params: Mapping[str, str] | None = None) -> NDArray[np.float32]:
        """One band as rows of numbers, with NaN or null for no data; as `apply` filters it."""
        from mlflow.exceptions import BAD_REQUEST, MlflowException

        try:
            return self._filtered(_checked(image), {k: v for k, v in (params or {}).items() if v})
        except InputError as error:
            raise MlflowException(str(error), BAD_REQUEST) from None

    def _filtered(self, pixels: NDArray[Any], options: dict[str, Any]) -> NDArray[np.float32]:
        import xarray

        from autotune.api.apply import apply

        name = options.pop("polarisation", None)
        if name and not re.fullmatch("(?i)[HVRLC]{2}", name):
            raise InputError(f"polarisation must be one such as VV or VH, got {name!r}.")
        image = xarray.DataArray(pixels, dims=("y", "x"), name=name) if name else pixels
        options |= {
            key: _number(key, options[key]) for key in ("looks", "nodata") if key in options
        }
        with TemporaryDirectory() as folder:
            apply(
                image, Path(folder, "filtered.npy"), recipe=self._recipe, tracking_uri="", **options
            )
            return np.asarray(np.load(Path(folder, "filtered.npy")))


def _load_pyfunc(path: str) -> _ServedRecipe:
    return _ServedRecipe(Path(path))


def _check_has_header(table: Any) -> None:
    """MLflow takes the first line of a CSV for the columns' names, even if it holds pixels."""
    names = [name for name in getattr(table, "columns", ()) if isinstance(name, str)]
    if names != [str(at) for at in range(len(names))] and any(map(_PIXEL.fullmatch, names)):
        raise InputError(
            "the first line of a CSV names the columns, and this one holds pixels or an empty "
            "name. Put a line such as 0,1,2,... above the pixels, and leave out any row numbers."
        )


def _checked(image: Any) -> NDArray[Any]:
    _check_has_header(image)
    try:
        pixels = image if np.ma.isMaskedArray(image) else np.asarray(image)
        pixels = pixels.astype(np.float32) if pixels.dtype == object else pixels
    except (TypeError, ValueError):
        pixels = np.array("")
    if pixels.dtype.kind not in "fiuc" or pixels.ndim != 2 or not pixels.size:
        raise InputError(
            'give one band as rows of numbers, all of one length: {"inputs": [[0.1, 0.2], ...]}. '
            "Write null for no data."
        )
    if pixels.size > MOST_PIXELS:
        raise InputError(
            f"the image has {pixels.size:,} pixels, and the limit for a request is "
            f"{MOST_PIXELS:,}. Send it in parts, or use `autotune apply`."
        )
    return pixels


def _number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name} must be a number, got {text!r}.") from None
