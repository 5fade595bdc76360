"""What `apply` will do with each band of an image, settled before any pixel is filtered."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from autotune.errors import InputError
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.scene import Scene
from autotune.rasters.meaning.bands import Band, Header, Source
from autotune.rasters.meaning.domains import DOMAIN_TAG, real_domain
from autotune.rasters.meaning.evidence import UnclearDomainError
from autotune.rasters.meaning.values import Values
from autotune.rasters.open import ImageLike, Raster, find_repeats, once_each, opening, raster_of
from autotune.rasters.repeats import Repeats
from autotune.rasters.survey import (
    ImpossibleLooksError,
    check_has_speckle,
    measure_speckle,
    speckle_warnings,
    taken_as_white,
)
from autotune.rasters.writing.layout import Layer, Layout
from autotune.speckle.model import WHITE, SpeckleModel, Stated
from autotune.streaming.dates import Dates


@dataclass(frozen=True)
class Reading:
    """What the user stated, the speckle that the recipe was tuned on, and the filter's needs."""

    domain: str | None
    stated: Stated
    band: int | str | None
    nodata: float | None
    tuned_on: SpeckleModel | None
    filter: Filter
    params: Params
    dates: Dates | None = None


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

    def scene(self) -> Scene:
        return Scene.from_windows(self.raster.sample(), self.speckle or WHITE)

    def layer(self) -> Layer:
        band, domain = self.raster.band, self.raster.domain
        tags = {**band.tags, DOMAIN_TAG: real_domain(domain)}
        if self.looks is not None:
            tags["AUTOTUNE_INPUT_LOOKS"] = f"{self.looks:g}"
        return Layer(band.label, "" if domain == "complex" else band.unit, tags)


@dataclass(frozen=True)
class CopiedBand:
    """An angle, a mask or the like, which is passed on as it is."""

    values: Values

    def layer(self) -> Layer:
        band = self.values.band
        return Layer(band.label, band.unit, band.tags)


@dataclass(frozen=True)
class Plan:
    source: Source
    bands: list[FilteredBand | CopiedBand]

    @property
    def filtered(self) -> list[FilteredBand]:
        return [band for band in self.bands if isinstance(band, FilteredBand)]

    @property
    def header(self) -> Header:
        return self.bands[0].values.band.header or Header()

    def layout(self, tags: dict[str, str], *, keeps_nodata: bool) -> Layout:
        """The input's nodata value is kept where the format and float32 can; else it is NaN."""
        first, *others = {band.values.nodata for band in self.bands}
        with np.errstate(over="ignore"):
            kept = float(np.float32(math.nan if first is None or others else first))
        nodata = kept if keeps_nodata and math.isfinite(kept) else math.nan
        layers = [band.layer() for band in self.bands]
        return Layout(self.filtered[0].values.band.shape, layers, self.header, tags, nodata)


@contextmanager
def planned(image: ImageLike, reading: Reading) -> Iterator[Plan]:
    """Open an image, and settle the domain and looks of each of its bands."""
    with opening(image, reading.domain) as source, closing(source):
        wanted = source.image_bands() if reading.band is None else [source.choose(reading.band)]
        if len({band.shape for band in wanted}) > 1:
            raise InputError(
                f"the images in {source.name} differ in size, so one output cannot hold them. "
                f"Give --band, by number or name: {source.listing(wanted)}."
            )
        bands: dict[int, FilteredBand | CopiedBand] = {
            source.number(raster.band): _filtered_band(raster, reading)
            for raster in _rasters(source, wanted, reading)
        }
        for number, band in enumerate(source.bands if reading.band is None else (), 1):
            in_the_stack = band.header is not None and band.header is wanted[0].header
            if number not in bands and in_the_stack and not (band.is_alpha or band.is_colour):
                bands[number] = CopiedBand(Values(band, band.nodata, finds_untagged=False))
        yield Plan(source, [bands[number] for number in sorted(bands)])


def _rasters(source: Source, bands: list[Band], reading: Reading) -> list[Raster]:
    """A band whose own values do not tell its domain has that of the others, if they agree."""
    rasters, unclear = [], []
    for band in bands:
        try:
            rasters.append(raster_of(source, band, domain=reading.domain, nodata=reading.nodata))
        except UnclearDomainError as error:
            unclear.append((band, error))
    domains = {raster.domain for raster in rasters}
    for band, doubt in unclear:
        if not domains and reading.dates:
            domains = reading.dates.domains(source.number(band), reading.nodata)
        if len(domains) != 1 or not domains <= set(doubt.possible):
            raise doubt
        raster = raster_of(source, band, domain=next(iter(domains)), nodata=reading.nodata)
        raster.domain_basis = (
            "guessed from the other bands" if rasters else "guessed from the other images"
        )
        rasters.append(raster)
    return rasters


def _filtered_band(whole: Raster, reading: Reading) -> FilteredBand:
    check_has_speckle(whole)
    repeats = find_repeats(whole) if reading.params["undo_repeats"] else None
    raster = once_each(whole, repeats)
    stack, of_stack = reading.dates.of(whole, reading.nodata) if reading.dates else (None, [])
    stated, tuned_on, filter_ = reading.stated, reading.tuned_on, reading.filter
    needs_measured_looks = filter_.uses_looks and not (stated.looks or tuned_on)
    try:
        found = measure_speckle(raster, stated.looks, stack)
    except InputError as error:
        if isinstance(error, ImpossibleLooksError) and needs_measured_looks:
            raise
        if needs_measured_looks:
            raise InputError(f"{error} To filter it as it is, give --looks.") from None
        speckle = stated.over(tuned_on or WHITE) if stated.looks or tuned_on else None
        warnings = [f"{error} It was not compared with the recipe's."] if tuned_on else []
        if filter_.uses_correlation(reading.params) and not (stated.correlation or tuned_on):
            warnings.append(taken_as_white(raster))
    else:
        speckle = stated.over(tuned_on or found.model)
        warnings = speckle_warnings(raster, found, stated.looks, relied_on=needs_measured_looks)
        if tuned_on and found.model.is_unlike(tuned_on):
            warnings.append(
                f"the speckle of {raster.name} ({found.model}) is unlike the one that "
                f"the recipe was tuned on ({tuned_on}). Tune on this image for its own."
            )
    doubts = filter_.warnings(speckle) if speckle else []
    return FilteredBand(
        raster, whole.values, repeats, speckle, [*raster.warnings, *of_stack, *warnings, *doubts]
    )
