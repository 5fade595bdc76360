"""Which dimensions of a labelled array are its rows, its columns and its dates."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from autotune.io.bands import THINNEST_IMAGE
from autotune.io.metadata.acquisition import subject_of
from autotune.io.metadata.conventions import text

# Each matches a coordinate's name, or its CF attribute axis, standard_name or units.
_AXES = {
    "y": r"(projection_)?y(_?coordinates?)?|(grid_)?lat(itude)?|northing|degrees?_?n(orth)?"
    r"|rows?|lines?|azimuth(_?time)?|zero_?doppler_?time",
    "x": r"(projection_)?x(_?coordinates?)?|(grid_)?lon(gitude)?|easting|degrees?_?e(ast)?"
    r"|col(umn)?s?|pixels?|samples?|(ground_?|slant_?)?range(_?time)?",
}


def axis_of(name: str, coordinate: Any) -> str | None:
    """Whether it says that it runs along "y" or "x". Its attributes count before its name."""
    attributes = getattr(coordinate, "attrs", {})
    words = [*(text(attributes.get(key, "")) for key in ("axis", "standard_name", "units")), name]
    return next((a for w in words for a in _AXES if re.fullmatch(_AXES[a], w.lower())), None)


def image_axes(array: Any, coordinates: Mapping[str, Any]) -> tuple[str, str] | None:
    """The dimensions that say what they are, or else the last that are likely to hold an image."""
    dims = [dim for dim in array.dims if not has_text(coordinates.get(dim))]
    axes = {dim: axis_of(str(dim), coordinates.get(dim)) for dim in dims}

    def likelihood(dim: str) -> tuple[bool, ...]:
        is_layer = is_time(dim, coordinates) or subject_of(str(dim)) or dim == "channel"
        is_long = array.sizes[dim] >= THINNEST_IMAGE
        return axes[dim] is not None, not is_layer, is_long, str(dim).lower() in _AXES

    if len(dims) < 2:
        return None
    best, *others = sorted(dims, key=likelihood)[::-1]
    second = next((dim for dim in others if not axes[dim] or axes[dim] != axes[best]), others[0])
    rows, cols = sorted((best, second), key=dims.index)
    is_turned = axes[rows] != axes[cols] and (axes[rows] == "x" or axes[cols] == "y")
    return (cols, rows) if is_turned else (rows, cols)


def has_text(coordinate: Any) -> bool:
    return coordinate is not None and coordinate.dtype.kind in "USOT"


def is_time(dim: str, coordinates: Mapping[str, Any]) -> bool:
    """Whether it runs over dates. Times that are under a second apart are those of lines."""
    if subject_of(str(dim)) == "date":
        return True
    coordinate = coordinates.get(dim)
    if has_text(coordinate):
        return False
    for times in coordinates.values():
        if times.dims == (dim,) and times.dtype.kind == "M":
            seconds = np.ptp(times.to_numpy()) / np.timedelta64(1, "s")
            return times.size < THINNEST_IMAGE or not 0 < seconds < times.size
    attributes = {} if coordinate is None else coordinate.attrs
    return " since " in text(attributes.get("units", "")) or attributes.get("axis") == "T"
