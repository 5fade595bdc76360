"""Turn a GeoTIFF into a cloud-optimised one, whose overviews are means of intensity.

GDAL would average the stored numbers, and a mean of decibels is too dark. So each overview is made
here, from the one before, and GDAL only lays the file out.
"""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import rasterio.shutil
from numpy.typing import NDArray

from autotune.io.bands import Header
from autotune.io.domains import DOMAIN_TAG, from_intensity, to_intensity
from autotune.io.reading.gdal_files import ignoring_missing_georeferencing
from autotune.io.writing.geotiff import GeoTiffSink
from autotune.io.writing.layout import Layout, OutputBand, mark_nodata

_BLOCK, _SIDE_MADE = 512, 1024
_CACHE_BYTES = 64 << 20


def make_cloud_optimised(path: Path, layout: Layout) -> None:
    """In place. Its folder needs room for two and a half times the file."""
    # GDAL finds the overview of a file, and of that overview, by these names.
    levels, shape = [path.rename(path.with_name("plain"))], layout.shape
    try:
        with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), ignoring_missing_georeferencing():
            while max(shape) > _BLOCK:
                shape = -(-shape[0] // 2), -(-shape[1] // 2)
                levels.append(Path(f"{levels[-1]}.ovr"))
                _write_halved(levels[-2], levels[-1], replace(layout, shape=shape))
            rasterio.shutil.copy(
                levels[0],
                path,
                driver="COG",
                overviews="FORCE_USE_EXISTING" if levels[1:] else "NONE",
                blocksize=_BLOCK,
                compress="DEFLATE",
                level=1,
                bigtiff="IF_SAFER",
                num_threads=2,
            )
            # GDAL need not report a failure of its last write, which is this block's.
            with rasterio.open(path) as file:
                file.read(window=tuple((side - 1, side) for side in layout.shape))
    except Exception as error:  # rasterio has no public name for the errors of a copy
        raise OSError(f"GDAL could not lay it out; is the disk full? {error}") from None
    for level in levels:
        level.unlink()


def _write_halved(source: Path, target: Path, layout: Layout) -> None:
    bare = replace(layout, layers=[OutputBand() for _ in layout.layers], header=Header(), tags={})
    down, across = [
        [(at, min(at + _SIDE_MADE, n)) for at in range(0, n, _SIDE_MADE)] for n in layout.shape
    ]
    sink = GeoTiffSink(target, bare)
    with sink.file, rasterio.open(source) as file:
        for (at, layer), rows, cols in product(enumerate(layout.layers), down, across):
            window = [
                (2 * a, min(2 * b, n)) for (a, b), n in zip((rows, cols), file.shape, strict=True)
            ]
            values = file.read(at + 1, window=tuple(window))
            values[values == layout.nodata] = np.nan
            halved = mark_nodata(_halved(values, layer.tags.get(DOMAIN_TAG)), layout.nodata)
            sink.put(at, (slice(*rows), slice(*cols)), sink.encode(halved.astype(layout.dtype)))
        sink.finish()


def _halved(values: NDArray[np.floating], domain: str | None) -> NDArray[np.floating]:
    """A band that is not backscatter may hold classes, so it keeps one pixel in four."""
    if domain is None:
        return values[::2, ::2]
    intensity = to_intensity(values.astype(np.float32), domain)
    even = np.pad(intensity, [(0, side % 2) for side in values.shape], constant_values=np.nan)
    quarters = np.array([even[row::2, col::2] for row, col in product((0, 1), repeat=2)])
    with np.errstate(invalid="ignore"):
        mean = np.nansum(quarters, axis=0) / np.sum(~np.isnan(quarters), axis=0, dtype=np.float32)
    return from_intensity(mean, domain)
