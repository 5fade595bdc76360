"""What the CF conventions say of a variable, as fields of a `Band`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from autotune.rasters.meaning.domains import DOMAIN_TAG

# What netCDF leaves in a variable that names no fill of its own. Bytes have none.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}


def band_fields(
    attributes: Mapping[str, Any], dtype: np.dtype[Any], *, netcdf: bool = False
) -> dict[str, Any]:
    def numbers(name: str) -> list[float]:
        values = np.ravel(attributes.get(name, []))
        if values.dtype.kind == "i" and is_unsigned(attributes, dtype):
            values = (
                values % 2 ** (8 * dtype.itemsize)
                if values.itemsize > dtype.itemsize
                else values.view(f"u{values.itemsize}")
            )
        return [float(value.real) for value in values] if values.dtype.kind in "iufc" else []

    fills = [*numbers("_FillValue"), *numbers("missing_value")]
    unstated = netcdf and "_FillValue" not in attributes
    default = [_NETCDF_FILLS[dtype.str[1:]]] if unstated and dtype.str[1:] in _NETCDF_FILLS else []
    limits = numbers("valid_range")
    low, high = limits if len(limits) == 2 else (-math.inf, math.inf)
    return {
        "unit": text(attributes.get("units", "")),
        "nodata": fills[0] if fills else None,
        "fills": (*fills[1:], *default),
        "valid_range": (max([low, *numbers("valid_min")]), min([high, *numbers("valid_max")])),
        "scale": [*numbers("scale_factor"), 1.0][0],
        "offset": [*numbers("add_offset"), 0.0][0],
        "tags": {
            key: text(attributes[key]) for key in (DOMAIN_TAG, "long_name") if key in attributes
        },
    }


def is_unsigned(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "i" and text(attributes.get("_Unsigned", "")).lower() == "true"


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
