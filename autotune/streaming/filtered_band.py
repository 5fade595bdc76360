"""A band that is to be filtered, with the speckle that its filter will be told."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.rasters.meaning.domains import DOMAIN_TAG, real_domain
from autotune.rasters.meaning.values import Values
from autotune.rasters.open import Raster, find_repeats, once_each
from autotune.rasters.repeats import Repeats
from autotune.rasters.stack import Stack
from autotune.rasters.survey import (
    ImpossibleLooksError,
    border_warnings,
    check_has_speckle,
    measure_speckle,
    speckle_warnings,
    taken_as_white,
)
from autotune.rasters.whitened import whitened_if
from autotune.rasters.writing.layout import Layer
from autotune.speckle.model import WHITE, SpeckleModel, Stated
from autotune.streaming.dates import Dates
from autotune.streaming.tiled import TileWork
from autotune.streaming.tiles import AnyTile, plan_tiles, through_repeats


@dataclass(frozen=True)
class Reading:
    """What the user stated, the speckle that the recipe was tuned on, and the filter."""

    domain: str | None
    stated: Stated
    band: int | str | None
    nodata: float | None
    tuned_on: SpeckleModel | None
    filter: Filter
    params: Params
    stack: bool | None = None
    dates: Dates | None = None
    whiten: bool = False

    def prepared(self, whole: Raster) -> tuple[Raster, Repeats | None]:
        """The raster that the filter is given, and the repeats that were left out of it."""
        repeats = find_repeats(whole) if self.params["undo_repeats"] else None
        return once_each(whitened_if(self.whiten, whole), repeats), repeats


@dataclass(frozen=True)
class FilteredBand:
    """`speckle` is None when the filter does without it and it could not be measured.

    With `repeats`, `raster` is the band without them, and `values` the whole of it.
    """

    raster: Raster
    values: Values
    repeats: Repeats | None
    speckle: SpeckleModel | None
    warnings: list[str]

    @property
    def looks(self) -> float | None:
        return self.speckle.looks if self.speckle else None

    def work(self, filter_: Filter, params: Params) -> TileWork:
        """A cube has many bands, so none holds on to its sample."""
        work = TileWork.on(self.raster, filter_, params, self.speckle or WHITE)
        self.raster.forget_sample()
        if self.repeats is None:
            return work
        return replace(work, seams=tuple(self.repeats.rows.searchsorted(work.seams).tolist()))

    def tiles(self, work: TileWork, workers: int, block: int = 1) -> Sequence[AnyTile]:
        halo, alignment, largest = work.halo, work.alignment, find_filter(work.filter).largest_tile
        shape = self.values.band.shape
        plain = plan_tiles(
            shape, halo, alignment=alignment, workers=workers, block=block, largest=largest
        )
        return through_repeats(plain, self.repeats, halo, alignment)

    def layer(self) -> Layer:
        band, domain = self.raster.band, self.raster.domain
        tags = {**band.tags, DOMAIN_TAG: real_domain(domain)}
        if self.looks is not None:
            tags["AUTOTUNE_INPUT_LOOKS"] = f"{self.looks:g}"
        return Layer(band.label, "" if domain == "complex" else band.unit, tags, band.place)


def filtered_band(
    whole: Raster, reading: Reading, stack: Stack | None = None, warnings: Sequence[str] = ()
) -> FilteredBand:
    check_has_speckle(whole)
    raster, repeats = reading.prepared(whole)
    speckle, of_speckle = _speckle(raster, reading, stack)
    doubts = reading.filter.warnings(speckle) if speckle else []
    every = [*raster.warnings, *border_warnings(raster), *warnings, *of_speckle, *doubts]
    raster.forget_sample()
    whole.forget_sample()
    return FilteredBand(raster, whole.values, repeats, speckle, every)


def _speckle(
    raster: Raster, reading: Reading, stack: Stack | None
) -> tuple[SpeckleModel | None, list[str]]:
    stated, tuned_on, filter_ = reading.stated, reading.tuned_on, reading.filter
    needs_measured_looks = filter_.uses_looks and not (stated.looks or tuned_on)
    try:
        found = measure_speckle(raster, stated.looks, stack)
    except InputError as error:
        if needs_measured_looks and isinstance(error, ImpossibleLooksError):
            raise
        if needs_measured_looks:
            raise InputError(f"{error} To filter it as it is, give --looks.") from None
        warnings = [f"{error} It was not compared with the recipe's."] if tuned_on else []
        if filter_.uses_correlation(reading.params) and not (stated.correlation or tuned_on):
            warnings.append(taken_as_white(raster))
        return stated.over(tuned_on or WHITE) if stated.looks or tuned_on else None, warnings
    warnings = speckle_warnings(raster, found, stated.looks, relied_on=needs_measured_looks)
    if tuned_on and found.is_sure and found.model.is_unlike(tuned_on):
        warnings.append(
            f"the speckle of {raster.name} ({found.model}) is unlike the one that "
            f"the recipe was tuned on ({tuned_on}). Tune on this image for its own."
        )
    return stated.over(tuned_on or found.model), warnings
