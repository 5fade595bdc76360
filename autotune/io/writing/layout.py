"""What an output holds besides its pixels, and how GDAL is told of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.errors import InputError
from autotune.io.bands import Band, Header
from autotune.io.grids import offset_between

RECIPE_TAG, MODEL_TAG, MADE_FROM_TAG = "AUTOTUNE_RECIPE", "AUTOTUNE_MODEL", "AUTOTUNE_MADE_FROM"
_NEAR_NODATA = 4e-6  # GDAL takes a value within a few roundings of the nodata value for it

# True of the input's stored numbers, and false of the output's.
_STALE_TAGS = (
    *("STATISTICS_", "TIFFTAG_MINSAMPLEVALUE", "TIFFTAG_MAXSAMPLEVALUE", "NETCDF_", "NITF_"),
    *("scale_factor", "add_offset", "_FillValue", "missing_value", "valid_", "NODATA_VALUES"),
    *("_Unsigned", "actual_range", "min_value", "max_value", "mean_value", "sample_stddev"),
    *(MODEL_TAG, MADE_FROM_TAG),
)


@dataclass(frozen=True)
class OutputBand:
    """One band of an output, and its `place` in a cube."""

    label: str = ""
    unit: str = ""
    tags: dict[str, str] = field(default_factory=dict)
    place: Any = None
    is_complex: bool = False


@dataclass(frozen=True)
class Layout:
    """The bands of an output. `tags` are added to those of `header`, and `cube` is its model.

    A .npy file has no tags. If it `is_marked`, what it was made from follows its pixels. An
    output of `matrices` may be a copy of their `source`.
    """

    shape: tuple[int, int]
    layers: Sequence[OutputBand]
    header: Header
    tags: dict[str, str]
    nodata: float = math.nan
    dtype: str = "float32"
    cube: Any = None
    is_marked: bool = False
    matrices: Sequence[Any] = ()
    source: Any = None

    @property
    def pixels(self) -> int:
        return len(self.layers) * math.prod(self.shape)


def create_empty(path: Path, layout: Layout, driver: str, **options: Any) -> None:
    """Have GDAL write a file's header: georeferencing, tags and band names, but no pixels."""
    import rasterio
    from rasterio.control import GroundControlPoint
    from rasterio.crs import CRS
    from rasterio.errors import RasterioError

    from autotune.io.reading.gdal_files import ignoring_missing_georeferencing

    header, (height, width) = layout.header, layout.shape
    options |= {
        "height": height,
        "width": width,
        "count": len(layout.layers),
        "dtype": layout.dtype,
    }
    options |= {"nodata": layout.nodata, "rpcs": header.rpcs}

    def create(**place: Any) -> list[GroundControlPoint]:
        """Reads the file back, since GDAL does not report a header that it failed to write."""
        try:
            with ignoring_missing_georeferencing():
                with rasterio.open(path, "w", driver, **place, **options) as file:
                    _describe(file, layout)
                with rasterio.open(path) as file:
                    if header.has_grid and offset_between(
                        Header(transform=file.transform), header, layout.shape
                    ) != (0, 0):
                        raise InputError(
                            f"{driver} cannot hold the grid of {path.name}, which is turned or "
                            "sheared, and would move it. Write a .tif file."
                        )
                    has_tags = all(key in file.tags() for key, text in layout.tags.items() if text)
                    if not has_tags or file.nodata is None:
                        raise RasterioError("It is cut short")
                    return file.gcps[0]
        except (RasterioError, SystemError) as error:  # the second is a failure without a message
            raise OSError(f"GDAL could not write the header; is the disk full? {error}") from None

    points, crs = header.gcps[0], header.gcps[1] or CRS()
    if header.has_grid or not points:
        create(crs=header.crs, transform=header.transform)
        return
    written = create(gcps=points, crs=crs)
    # Some releases of GDAL move the points of a pixel-is-point file by a pixel at each writing.
    if written and (drift := round(written[0].row - points[0].row, 2)):
        moved = [{**p.asdict(), "row": p.row - drift, "col": p.col - drift} for p in points]
        create(gcps=[GroundControlPoint(**point) for point in moved], crs=crs)


def _describe(file: Any, layout: Layout) -> None:
    for space, tags in layout.header.tags.items():
        if space != "ENVI":
            file.update_tags(ns=space or None, **still_true(tags))
    file.update_tags(**layout.tags)
    for index, layer in enumerate(layout.layers, 1):
        file.update_tags(index, **still_true(layer.tags))
        if layer.label:
            file.set_band_description(index, layer.label)
        if layer.unit:
            file.set_band_unit(index, layer.unit)


def mark_nodata(values: NDArray[Any], nodata: float) -> NDArray[Any]:
    """In place, turn NaN into `nodata`, having moved any valid value off it."""
    if math.isnan(nodata):
        return values
    step = max(abs(nodata) * _NEAR_NODATA, float(np.finfo(np.float32).tiny))
    beside = nodata - step if nodata > 0 else nodata + step
    with np.errstate(over="ignore"):
        values[np.abs(values - np.float32(nodata)) < step] = beside
    values[np.isnan(values)] = nodata
    return values


def carries_recipe(band: Band) -> bool:
    return band.header is not None and RECIPE_TAG in band.header.tags.get("", {})


def is_stale(key: str) -> bool:
    """netCDF's attributes come from GDAL as VARIABLE#ATTRIBUTE."""
    return key.rpartition("#")[2].startswith(_STALE_TAGS)


def still_true(tags: dict[str, str], inputs: Sequence[str] = ()) -> dict[str, str]:
    """The tags that hold of an output too, less those that give away where its `inputs` lie."""
    places = [
        text
        for name in inputs
        for text in (str(Path(name).absolute().parent), name)
        if "/" in text[1:] or "\\" in text
    ]
    return {
        key: text
        for key, text in tags.items()
        if not is_stale(key)
        and key not in ("ns", "bidx")  # rasterio's keywords
        and not any(place in text for place in places)
    }
