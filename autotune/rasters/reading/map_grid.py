"""Georeferencing from the coordinates of pixel centres."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.rasters.meaning.bands import Header


def header_from_axes(ys: NDArray[Any], xs: NDArray[Any], crs: Any) -> Header:
    """Coordinates that are not evenly spaced make no transform."""
    from rasterio import Affine

    steps = []
    for axis in (ys.astype(float), xs.astype(float)):
        step = (axis[-1] - axis[0]) / max(len(axis) - 1, 1)
        if not step or np.abs(axis - axis[0] - step * np.arange(len(axis))).max() > abs(step) / 4:
            return Header(has_unread_place=True)
        steps.append(float(step))
    down, across = steps
    return Header(
        crs, Affine(across, 0, float(xs[0]) - across / 2, 0, down, float(ys[0]) - down / 2)
    )
