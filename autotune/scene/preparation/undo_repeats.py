"""Read an image as it was before resampling repeated its rows or columns."""

from dataclasses import dataclass, replace

from autotune.io.values import Values
from autotune.scene.options import ReadOptions
from autotune.scene.preparation.step import Step
from autotune.scene.raster import Raster
from autotune.scene.repeats import Repeats


def with_repeats_undone(raster: Raster, options: ReadOptions) -> Raster:
    """An image whose sample shows repeats is read whole, to find every one."""
    if not options.undo_repeats or raster.repeat_factors == (1, 1):
        return raster
    with raster.source.bounded_cache():
        repeats = Repeats.find(raster.shape, raster.read)
    return replace(raster.after(UndoRepeats(repeats)), repeats=repeats)


@dataclass(frozen=True)
class UndoRepeats(Step):
    """It needs no `restore`, since `Tile.trim` puts the repeated rows and columns back."""

    repeats: Repeats

    def resampled(self, values: Values) -> Values:
        read, shape = self.repeats.reader(values.band.read), self.repeats.shape
        return replace(values, band=replace(values.band, read=read, shape=shape))
