"""Simulated dates and polarisations, as arrays, cubes and files."""

import numpy as np
import rasterio
import xarray as xr

import autotune
from tests.io.files import GRID, read, write

TOLD = {"looks": 4, "correlation": 0, "domain": "intensity"}
TRUTH = autotune.simulate("city", size=160)[1]


def dates_of(truth, count, looks=4, first_seed=0):
    """Each is as bright as the last, or twice or four times so."""
    seeds = range(first_seed, first_seed + count)
    return np.array(
        [autotune.simulate(truth * 2 ** (n % 3), looks=looks, seed=n)[0] for n in seeds]
    )


def cube_of(**bands):
    days = np.datetime64("2024-01-01") + 12 * np.arange(len(next(iter(bands.values()))))
    return xr.Dataset(
        {name: (("time", "y", "x"), own) for name, own in bands.items()}, {"time": days}
    )


def write_dates(folder, dates, band="VV", corners=None):
    folder.mkdir(exist_ok=True)
    for at, (date, (row, col)) in enumerate(
        zip(dates, corners or [(0, 0)] * len(dates), strict=True)
    ):
        moved = GRID["transform"] @ rasterio.Affine.translation(col, row)
        write(folder / f"s1_202401{at + 10}_{band}.tif", date, transform=moved)
    return folder


def applied(folder, **options):
    """The result, and the pixels of each output."""
    result = autotune.apply(folder, f"{folder.with_name('out')}/", overwrite=True, **TOLD | options)
    return result, [read(image.output) for image in result.images]


def decibels(ratio):
    return 10 * np.log10(ratio)
