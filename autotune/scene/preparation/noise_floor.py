"""Give a raster the noise floor that was subtracted from it, as it is stated or found."""

import math
from dataclasses import dataclass, replace

import numpy as np

from autotune.core.arrays import Image
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.bands import Window
from autotune.scene.locators import chunk_edges
from autotune.scene.options import ReadOptions
from autotune.scene.preparation.step import Step
from autotune.scene.raster import Raster
from autotune.speckle.floor import FLOOR_REACH, NoiseFloor, find_noise_floor, less_floor, with_floor

# In a scene this large the sample misses most of the dark ground, and how the floor varies.
_LARGE_SCENE = 10_000_000
_STRIPS, _STRIP_ROWS = 16, 16
_MOST_OVER_THE_IMAGE = 30


def with_noise_floor(raster: Raster, options: ReadOptions) -> Raster:
    """A lazy raster is searched beyond its sample only once that has shown a floor."""
    stated, is_lazy = options.noise_floor, bool(chunk_edges(raster.source, raster.band))
    if raster.domain == "complex" and isinstance(stated, float):
        raise InputError(
            f"{raster.name} is complex, so no noise was subtracted. "
            f"Leave {option('noise_floor')} out."
        )
    if stated == "none" or raster.domain == "complex" or raster.matrix or not raster.varies:
        return raster
    places = list(raster.sample_positions)
    windows = raster.signed_sample()

    def search() -> NoiseFloor | None:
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
        options.filters_all and math.prod(raster.shape) > _LARGE_SCENE and (not is_lazy or search())
    ):
        places += (strips := _strips(raster.shape))
        with raster.source.bounded_cache():
            windows += [raster.read_signed(*strip) for strip in strips]
        floor = search()
    else:
        floor = search()
    if floor is None:
        return raster
    has_negatives = any((window < 0).any() for window in windows)
    return replace(
        raster.after(AddNoiseFloor(floor, has_negatives)),
        floor=floor,
        has_negatives=has_negatives,
        notices=[notice for notice in raster.notices if notice.code != "clipped"],
    )


@dataclass(frozen=True)
class AddNoiseFloor(Step):
    """Only with the noise that was subtracted is the intensity speckle."""

    halo = FLOOR_REACH

    floor: NoiseFloor
    may_be_negative: bool

    def prepare(self, intensity: Image, window: Window) -> Image:
        return with_floor(intensity, self.floor.over(*window))

    def restore(self, prepared: Image, filtered: Image, window: Window) -> Image:
        floor = self.floor.over(*window)
        return less_floor(prepared, filtered, floor, positive=not self.may_be_negative)


def _strips(shape: tuple[int, int]) -> list[Window]:
    """Across the whole width, since the floor changes most across the track."""
    tops = np.linspace(0, shape[0], 2 * _STRIPS + 1)[1::2] // _STRIP_ROWS * _STRIP_ROWS
    return [(slice(int(t), int(t) + _STRIP_ROWS), slice(0, shape[1])) for t in np.unique(tops)]
