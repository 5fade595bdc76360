"""What the CF conventions say of a variable, as fields of a `Band`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from autotune.io.domains import DOMAIN_TAG

# What netCDF leaves in a variable that names no fill of its own. Bytes have none.
_NETCDF_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_LIMITS = ("valid_range", "valid_min", "valid_max")


def band_fields(
    attributes: Mapping[str, Any],
    dtype: np.dtype[Any],
    encoding: Mapping[str, Any] | None = None,
    *,
    netcdf: bool = False,
) -> dict[str, Any]:
    """`encoding` is xarray's. It holds the packing of an array that xarray has unpacked already,
    whose attributes still speak of the packed numbers."""
    encoding = encoding or {}
    stated, stored = {**encoding, **attributes}, np.dtype(encoding.get("dtype", dtype))

    def numbers(*names: str, among: Mapping[str, Any] = stated) -> list[float]:
        arrays = [np.ravel(among.get(name, [])) for name in names]
        if _is_unsigned(stated, stored):
            arrays = [v.astype(f"u{stored.itemsize}") if v.dtype.kind == "i" else v for v in arrays]
        return [float(v.real) for array in arrays if array.dtype.kind in "iufc" for v in array]

    def packing(among: Mapping[str, Any]) -> tuple[float, float]:
        scale, offset = (numbers(name, among=among) for name in ("scale_factor", "add_offset"))
        return scale[0] if scale else 1.0, offset[0] if offset else 0.0

    fills = numbers("_FillValue", "missing_value", "nodata", "nodatavals", among=attributes)
    # Zero is what HDF5 and Zarr fill with anyway, and a border of zeros has a rule of its own.
    unwritten = [fill for fill in numbers("fill_value", among=encoding) if abs(fill) > 0]
    netcdf = netcdf or str(encoding.get("source")).endswith((".nc", ".nc4"))
    if netcdf and stated.get("_FillValue") is None and stored.str[1:] in _NETCDF_FILLS:
        unwritten.append(_NETCDF_FILLS[stored.str[1:]])
    limits = numbers("valid_range")
    low, high = limits if len(limits) == 2 else (-math.inf, math.inf)
    low, high = max([low, *numbers("valid_min")]), min([high, *numbers("valid_max")])

    (scale, offset), (applied, added) = packing(attributes), packing(encoding)
    kinds = {np.asarray(stated[key]).dtype.kind for key in _LIMITS if key in stated}
    if (applied, added) != (1, 0):
        slack = 0.5 if stored.kind in "iu" else 0
        low, high = sorted(((low - slack) * applied + added, (high + slack) * applied + added))
        fills, unwritten = (
            [_unpacked(f, dtype, encoding) for f in fs] for fs in (fills, unwritten)
        )
    elif "dtype" not in encoding and dtype.kind == "f" and kinds & {"i", "u"} and high >= 127:
        low, high = -math.inf, math.inf  # arithmetic keeps a packed range, and drops the packing
    unit = text(attributes.get("units", ""))
    is_class = any(key in attributes for key in ("flag_values", "flag_masks", "flag_meanings"))
    described = {key: attributes.get(key) for key in (DOMAIN_TAG, "long_name")}
    return {
        "unit": unit,
        "nodata": fills[0] if fills else None,
        "fills": (*fills[1:], *unwritten),
        "valid_range": (low, high),
        "scale": scale,
        "offset": offset,
        "ancillary": is_class or unit.lower().startswith(("degree", "radian")),
        "tags": {key: text(value) for key, value in described.items() if np.isscalar(value)},
    }


def _unpacked(number: float, dtype: np.dtype[Any], encoding: Mapping[str, Any]) -> float:
    """With the roundings that xarray makes."""
    value = np.array([number], dtype)
    value *= encoding.get("scale_factor", 1)
    value += encoding.get("add_offset", 0)
    return float(value[0].real)


def stored_type(variable: Any) -> np.dtype[Any]:
    """Of an xarray variable or an HDF5 dataset. netCDF 3 has only signed types."""
    unsigned = _is_unsigned(variable.attrs, variable.dtype)
    return np.dtype(f"u{variable.dtype.itemsize}" if unsigned else variable.dtype)


def _is_unsigned(attributes: Mapping[str, Any], dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "i" and text(attributes.get("_Unsigned", "")).lower() == "true"


def plain(value: Any) -> Any:
    """An attribute in Python's own types, as JSON takes them. HDF5 may wrap one in an array."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.item() if value.size == 1 else value.tolist()
    return value if isinstance(value, int | float | list | dict) else text(value)


def text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
