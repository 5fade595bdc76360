"""Every step of preparation, in order. Each is a function that may give a raster one more step."""

from autotune.scene.options import ReadOptions
from autotune.scene.preparation.noise_floor import with_noise_floor
from autotune.scene.preparation.undo_repeats import with_repeats_undone
from autotune.scene.preparation.whitening import with_whitening
from autotune.scene.raster import Raster

PREPARATIONS = (with_whitening, with_repeats_undone, with_noise_floor)


def prepare(raster: Raster, options: ReadOptions) -> Raster:
    """The raster as every job measures, crops and filters it."""
    for with_step in PREPARATIONS:
        raster = with_step(raster, options)
    return raster
