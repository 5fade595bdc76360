"""What a sample says of a scene: its speckle, and the reasons to distrust it."""

from dataclasses import dataclass
from typing import Any

from autotune.errors import InputError
from autotune.rasters.raster import Raster
from autotune.rasters.sampling import extremes
from autotune.rasters.writing.layout import RECIPE_TAG
from autotune.speckle.estimate import TILE, SpeckleEstimate, estimate_speckle
from autotune.speckle.model import checked_looks

_MOST_LOOKS_UNFILTERED = 25
_MOST_CORRELATION_UNFILTERED = 0.85
_SMOOTHED_LOOKS, _SMOOTHED_CORRELATION = 8, 0.55  # each is common, but not both together
_FEWEST_FLAT_TILES = 5
_MOST_TEXTURE = 0.5
_LOOKS_TOLERANCE = 1.5
_LOOKS_TOLERANCE_ON_TEXTURE = 2.5


@dataclass(frozen=True)
class Survey:
    """`warnings` begin with the raster's own. They have not been logged."""

    speckle: SpeckleEstimate
    valid_fraction: float
    warnings: list[str]


def survey(raster: Raster, looks: float | None = None) -> Survey:
    """Measure a scene from its sample. Refuses one that is constant, empty or too small."""
    speckle = measure_speckle(raster, looks)
    warnings = [*raster.warnings, *speckle_warnings(raster, speckle, looks)]
    return Survey(speckle, raster.valid_fraction(), warnings)


def measure_speckle(raster: Raster, looks: float | None = None) -> SpeckleEstimate:
    if looks is not None:
        checked_looks(looks)
    check_has_speckle(raster)
    if min(raster.shape) < TILE or max(raster.shape) < 2 * TILE:
        raise InputError(
            f"{raster.name} is too small to measure its speckle: it has {raster.shape[0]} x "
            f"{raster.shape[1]} pixels, and at least {TILE} x {2 * TILE} are needed."
        )
    try:
        return estimate_speckle(raster.sample(), looks)
    except InputError as error:
        raise InputError(f"{raster.name} has {error}") from None


def taken_as_white(raster: Raster) -> str:
    return (
        f"the correlation of the speckle of {raster.name} cannot be measured, so it is taken as "
        "white. Give --correlation if you know it."
    )


def speckle_summary(speckle: SpeckleEstimate) -> dict[str, Any]:
    """The estimate under the keys that `inspect`, `tune` and `compare` print."""
    rows, cols = speckle.model.lag_one
    return {
        "looks": speckle.model.looks,
        "measured_looks": speckle.measured_looks,
        "looks_interval": speckle.looks_interval,
        "correlation": {"rows": rows, "cols": cols},
        "correlation_interval": {"rows": speckle.rows_interval, "cols": speckle.cols_interval},
        "flat_tiles": speckle.flat_tiles,
    }


def check_has_speckle(raster: Raster) -> None:
    """Refuse an image whose sample is all nodata, or all one value."""
    low, high = extremes(raster.sample())
    if low > high:
        raise InputError(
            f"{raster.name} has no valid pixels: all that were read are nodata, NaN or a constant "
            "fill of zeros. Check --band and --nodata."
        )
    if low == high:
        fault = f"{raster.name} is constant as {raster.domain}, so it has no speckle."
        raise InputError(" ".join([fault, *(raster.warnings or ["Check --band and --domain."])]))


def speckle_warnings(
    raster: Raster, speckle: SpeckleEstimate, stated: float | None, *, relied_on: bool = True
) -> list[str]:
    """`relied_on` is false when the measured looks will not be used, though none are stated."""
    measured, correlation = speckle.measured_looks, min(speckle.model.lag_one)
    short = speckle.flat_tiles < _FEWEST_FLAT_TILES or speckle.texture > _MOST_TEXTURE
    found = []
    smoothed = measured > _SMOOTHED_LOOKS and correlation > _SMOOTHED_CORRELATION
    if raster.band.header and RECIPE_TAG in raster.band.header.tags.get("", {}):
        found.append(f"{raster.name} is already filtered: it carries a recipe in its tags.")
    elif (
        smoothed or measured > _MOST_LOOKS_UNFILTERED or correlation > _MOST_CORRELATION_UNFILTERED
    ):
        found.append(
            f"{raster.name} looks already filtered, averaged or resampled: it measures "
            f"{measured:.3g} looks, and a correlation of {max(speckle.model.lag_one):.2f}. "
            "Use the unfiltered image if you have it."
        )
    if short and stated is None and relied_on:
        found.append(
            f"{raster.name} has too little flat ground for its {measured:.3g} looks to be trusted. "
            "Give --looks if you know them."
        )
    if stated is not None:
        too_few = measured > stated * _LOOKS_TOLERANCE
        if too_few or measured < stated / (
            _LOOKS_TOLERANCE_ON_TEXTURE if short else _LOOKS_TOLERANCE
        ):
            found.append(
                f"{raster.name} measures {measured:.3g} looks as {raster.domain}, "
                f"far from the {stated:g} stated. Check --looks and --domain."
            )
    return found
