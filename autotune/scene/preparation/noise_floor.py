"""Give a raster the noise floor that was subtracted from it, as it is stated or found."""

import math
from dataclasses import replace

import numpy as np

from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.scene.options import ReadOptions
from autotune.scene.raster import Raster
from autotune.speckle.floor import NoiseFloor, find_noise_floor

# In a scene this large the sample misses most of the dark ground, and how the floor varies.
_LARGE_SCENE = 10_000_000
_STRIPS, _STRIP_ROWS = 16, 16
_MOST_OVER_THE_IMAGE = 30


def with_noise_floor(raster: Raster, options: ReadOptions, *, is_lazy: bool) -> Raster:
    """A lazy raster is searched beyond its sample only once that has shown a floor."""
    stated = options.noise_floor
    if raster.domain == "complex" and isinstance(stated, float):
        raise InputError(
            f"{raster.name} is complex, so no noise was subtracted. Leave --noise-floor out."
        )
    if stated == "none" or raster.domain == "complex" or raster.matrix or not raster.varies:
        return raster
    places = list(raster.sample_positions)
    windows = raster.signed_sample()

    def found() -> NoiseFloor | None:
        corners = [(rows.start, cols.start) for rows, cols in places]
        return find_noise_floor(windows, corners, raster.shape, looks=options.looks)

    if isinstance(stated, float):
        floor: NoiseFloor | None = NoiseFloor.constant(10 ** (stated / 10))
        brightest = max(np.nanquantile(w, 0.99) for w in windows if not np.isnan(w).all())
        if 10 ** (stated / 10) > _MOST_OVER_THE_IMAGE * brightest:
            raise InputError(
                f"a noise floor of {stated:g} dB lies far above all of {raster.name}. Give it in "
                "the image's own calibration, such as -26 for Sentinel-1 sigma nought."
            )
    elif (
        options.filters_all and math.prod(raster.shape) > _LARGE_SCENE and (not is_lazy or found())
    ):
        places += (strips := _strips(raster.shape))
        with raster.source.bounded_cache():
            windows += [raster.read_signed(*strip) for strip in strips]
        floor = found()
    else:
        floor = found()
    if floor is None:
        return raster
    return replace(
        raster,
        floor=floor,
        has_negatives=any((window < 0).any() for window in windows),
        notices=[notice for notice in raster.notices if notice.code != "clipped"],
    )


def _strips(shape: tuple[int, int]) -> list[Window]:
    """Across the whole width, since the floor changes most across the track."""
    tops = np.linspace(0, shape[0], 2 * _STRIPS + 1)[1::2] // _STRIP_ROWS * _STRIP_ROWS
    return [(slice(int(t), int(t) + _STRIP_ROWS), slice(0, shape[1])) for t in np.unique(tops)]
