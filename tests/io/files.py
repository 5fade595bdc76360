"""Small speckled scenes, and files that hold them."""

import warnings

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

GRID = {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 500_000, 0, -10, 4_000_000)}


def speckle(shape=(96, 128), looks=1, correlation=0.0, seed=0):
    model = SpeckleModel.from_lag_one(looks, correlation, correlation)
    return draw_speckle(shape, model, np.random.default_rng(seed))


def write(path, pixels, describe=lambda file: None, **profile):
    """`pixels` is one band or a stack; `describe` may set tags on the open file."""
    stack = pixels.reshape(-1, *pixels.shape[-2:])
    size = dict(zip(("count", "height", "width"), stack.shape, strict=True))
    place = {} if "gcps" in profile else GRID
    profile = {"driver": "GTiff", "dtype": stack.dtype, **place, **size, **profile}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(path, "w", **profile) as file:
            file.write(stack)
            describe(file)
    return path


def named(*names):
    return lambda file: setattr(file, "descriptions", names)


def read(path, band=1):
    """A band as GDAL shows it, with NaN only where GDAL's mask says that there is no data."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.open(path) as file:
            pixels = file.read(band, masked=True)
    assert np.isfinite(pixels.compressed()).all()
    return pixels.filled(np.nan)


def vrt(path, source, shape=(96, 128)):
    path.write_text(
        f'<VRTDataset rasterYSize="{shape[0]}" rasterXSize="{shape[1]}">'
        '<VRTRasterBand band="1" dataType="Float32"><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        "</SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path
