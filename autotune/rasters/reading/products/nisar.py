"""NISAR's HDF5 products: RSLC, GSLC and GCOV."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from autotune.errors import InputError
from autotune.rasters.meaning.bands import Band, Header
from autotune.rasters.meaning.names import is_diagonal, is_off_diagonal, polarisation_in
from autotune.rasters.reading.map_grid import header_from_axes

_LAYER = re.compile(r"science/[LS]SAR/\w+/(grids|swaths)/frequency[AB]/(\w+)")


def as_nisar(file: Any, name: str, bands: list[Band]) -> list[Band]:
    """The bands of an open HDF5 file, with what NISAR's layout says of them if it has that."""
    if not any(_LAYER.fullmatch(band.label) for band in bands):
        return bands
    headers: dict[str, Header | None] = {}
    described = []
    for band in bands:
        group, _, layer = band.label.rpartition("/")
        if not _LAYER.fullmatch(band.label):
            described.append(replace(band, ancillary=True))
            continue
        if group not in headers:
            headers[group] = _header(file[group], name) if "/grids/" in group else None
        is_image = polarisation_in(layer) == layer[:2].lower() or is_off_diagonal(layer)
        domain = "intensity" if is_diagonal(layer) else None
        described.append(
            replace(band, header=headers[group], domain=domain, ancillary=not is_image)
        )
    return described


def _header(group: Any, name: str) -> Header:
    from rasterio.crs import CRS

    for part in ("xCoordinates", "yCoordinates", "projection"):
        if part not in group:
            raise InputError(f"{name} lacks its part {group.name}/{part}. Fetch the product again.")
    projection = group["projection"]
    code = int(np.ravel(projection.attrs.get("epsg_code", projection[()]))[0])
    return header_from_axes(
        group["yCoordinates"][()], group["xCoordinates"][()], CRS.from_epsg(code)
    )
