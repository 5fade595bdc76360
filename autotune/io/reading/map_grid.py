"""Georeferencing as CF, GDAL, rioxarray, odc-geo and stackstac record it beside an array."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from pyproj import CRS as Projection
from pyproj.exceptions import CRSError
from rasterio import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from autotune.io.bands import Header
from autotune.io.metadata.conventions import plain, text

_MAPPINGS = ("spatial_ref", "crs", "projection", "epsg")
_CRS_KEYS = ("crs_wkt", "spatial_ref", "epsg_code", "_CRS", "proj:code", "proj:epsg", "crs")
_LATITUDE = re.compile(r"(?i)(?<![a-z_])(lat(itude)?|degrees?_?n(orth)?)\b")


def header_of(
    attributes: Mapping[str, Any], variables: Mapping[str, Any], rows: str, cols: str
) -> Header:
    """The place of an array as it is stored. `rows` and `cols` may name two of the `variables`
    beside it, which are xarray's or h5py's."""
    named = re.split(r"[:\s]", text(attributes.get("grid_mapping", "")))[0].rpartition("/")[2]
    mapping = next((variables[n] for n in (named, *_MAPPINGS) if n in variables), None)
    described = {} if mapping is None else {k: plain(v) for k, v in mapping.attrs.items()}
    ys, xs = variables.get(rows), variables.get(cols)
    y_attributes = getattr(ys, "attrs", {})
    in_km = bool(re.fullmatch("km|kilomet(er|re)s?", text(y_attributes.get("units", "")).lower()))
    crs = _crs(described, in_km=in_km) or _crs(attributes, in_km=in_km)
    if crs is None and mapping is not None and mapping.dtype.kind in "iu" and mapping.size == 1:
        crs = _crs({"epsg_code": np.asarray(mapping).item()}, in_km=in_km)
    lost_crs = crs is None and bool(named or described)

    has_axes = all(axis is not None and axis.dtype.kind in "iuf" for axis in (ys, xs))
    by_axes = _from_axes(np.asarray(ys, float), np.asarray(xs, float)) if has_axes else None
    # Coordinates may count pixels from 0.5, and then tell how the array was cut from its grid.
    cut = by_axes if by_axes and _is_whole(by_axes) and min(by_axes[:6]) >= 0 else None
    if "gcps" in described:
        return Header(gcps=(_control_points(described["gcps"], cut or Affine.identity()), crs))
    counts_pixels = by_axes and by_axes.a == by_axes.e == 1 and max(map(abs, by_axes[:6])) <= 1.5
    if "GeoTransform" in described:
        stated = Affine.from_gdal(
            *map(float, re.findall(r"[-+.\de]+", str(described["GeoTransform"])))
        )
        if stated.b or stated.d or not has_axes or counts_pixels:
            return Header(crs, _from_corners(variables) or stated @ (cut or Affine.identity()))
    if by_axes is None or counts_pixels:
        grids = [name for name, variable in variables.items() if getattr(variable, "ndim", 0) >= 2]
        is_placed = any(map(_LATITUDE.search, [*grids, text(attributes.get("coordinates", ""))]))
        is_uneven = has_axes and by_axes is None
        return Header(has_unread_place=bool(crs or lost_crs or is_placed or is_uneven))
    by_axes = _off_corners(by_axes, attributes.get("transform"))
    if crs and crs.is_projected and in_km:
        by_axes = Affine.scale(1000 / crs.linear_units_factor[1]) @ by_axes
    descriptions = [rows, *(text(y_attributes.get(key, "")) for key in ("units", "standard_name"))]
    if crs is None and any(map(_LATITUDE.match, descriptions)):
        return Header(CRS.from_epsg(4326), by_axes)
    return Header(crs, by_axes, has_unread_place=lost_crs)


def _crs(described: Mapping[str, Any], *, in_km: bool) -> CRS | None:
    for key in (key for key in _CRS_KEYS if key in described):
        stated = plain(described[key])
        with suppress(CRSError, ValueError):
            return CRS.from_user_input(
                Projection(stated.get("wkt", stated) if isinstance(stated, dict) else stated)
            )
    if "grid_mapping_name" not in described:
        return None
    # CF gives a false origin in the units of the coordinates.
    origin = {k: 1000 * v for k, v in described.items() if in_km and k.startswith("false_")}
    return _from_parameters(json.dumps({**described, **origin}, default=plain))


@lru_cache
def _from_parameters(parameters: str) -> CRS | None:
    """Cached, since the search for a datum is slow."""
    with suppress(CRSError, KeyError, ValueError):
        return CRS.from_user_input(Projection.from_cf(json.loads(parameters)))
    return None


def _from_axes(ys: Any, xs: Any) -> Affine | None:
    """From the coordinates of pixel centres, if they are evenly spaced."""
    steps = []
    for axis in (ys, xs):
        step = (axis[-1] - axis[0]) / max(len(axis) - 1, 1)
        if not np.abs(axis - axis[0] - step * np.arange(len(axis))).max() < abs(step) / 4:
            return None
        steps.append(float(step))
    down, across = steps
    return Affine(across, 0, float(xs[0]) - across / 2, 0, down, float(ys[0]) - down / 2)


def _from_corners(variables: Mapping[str, Any]) -> Affine | None:
    """A turned grid from rioxarray's coordinates, which unlike its GeoTransform follow a slice."""
    if not all(name in variables and min(variables[name].shape) > 1 for name in ("xc", "yc")):
        return None
    (x, x_right), (x_down, _) = np.asarray(variables["xc"][:2, :2]).tolist()
    (y, y_right), (y_down, _) = np.asarray(variables["yc"][:2, :2]).tolist()
    centres = Affine(x_right - x, x_down - x, x, y_right - y, y_down - y, y)
    return centres @ Affine.translation(-0.5, -0.5)


def _off_corners(by_axes: Affine, stated: Any) -> Affine:
    """stackstac's coordinates are those of pixel corners, which only its transform shows."""
    if np.size(stated) not in (6, 9):
        return by_axes
    within = ~Affine(*np.ravel(stated)[:6]) @ by_axes
    shift = Affine.translation(within.a / 2, within.e / 2)
    is_on_corners = round(abs(within.determinant), 3) == 1 and _is_whole(within @ shift)
    return by_axes @ shift if is_on_corners else by_axes


def _is_whole(transform: Affine) -> bool:
    return np.allclose(transform[:6], np.round(transform[:6]), rtol=0, atol=1e-3)


def _control_points(collection: Any, cut: Affine) -> list[GroundControlPoint]:
    points = []
    for point in (json.loads(collection) if isinstance(collection, str) else collection)[
        "features"
    ]:
        col, row = ~cut @ (point["properties"]["col"], point["properties"]["row"])
        points.append(GroundControlPoint(row, col, *point["geometry"]["coordinates"]))
    return points
