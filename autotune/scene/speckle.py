"""What a sample says of a scene: its speckle, and the reasons to distrust it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Image
from autotune.core.notices import Notice, looks_text
from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.metadata.missions import SINGLE_LOOK, Mode, mode_of
from autotune.io.writing.layout import carries_recipe
from autotune.scene.meaning.oddities import has_faint_border
from autotune.scene.raster import Raster
from autotune.scene.repeats import without_repeats
from autotune.speckle.estimate import TILE, SpeckleEstimate, estimate_speckle
from autotune.speckle.tiles import cut_tiles

_MOST_LOOKS_UNFILTERED = 25
_MOST_CORRELATION_UNFILTERED = 0.85
_MOST_LOOKS_OVERSAMPLED = 1.5
_SMOOTHED_LOOKS, _SMOOTHED_CORRELATION = 8, 0.62  # each is common, but not both together
_FEWEST_LOOKS = 0.6
_PRODUCT_TOLERANCE = 1.15
_FEWEST_FLAT_TILES = 5
_CLIPPED_BELOW, _FEWEST_UNCLIPPED_TILES = 2.5, 6
_MOST_TEXTURE = 0.5
_LOOKS_TOLERANCE = 1.5
_LOOKS_TOLERANCE_ON_TEXTURE = 2.5


class ImpossibleLooksError(InputError):
    """The values vary more than any speckle does."""


def measure_speckle(
    raster: Raster, looks: float | None, by_dates: SpeckleEstimate | None, other: Raster | None
) -> SpeckleEstimate:
    """From the dates, or else the image, its `other` polarisation and its product.

    Refuses an image that is constant, empty or too small.
    """
    check_has_speckle(raster)
    estimate = settled(by_dates or _from_image(raster, other), raster, looks)
    if raster.repeat_factors == (1, 1):
        return estimate
    model = estimate.model.repeated(*raster.repeat_factors)
    rows, cols = (
        (1 - (1 - low) / factor, 1 - (1 - high) / factor)
        for (low, high), factor in zip(
            (estimate.rows_interval, estimate.cols_interval), raster.repeat_factors, strict=True
        )
    )
    return replace(
        estimate,
        model=model,
        rows_interval=rows,
        cols_interval=cols,
        amplitude_profiles=None,
        sub_swaths=None,
    )


def settled(estimate: SpeckleEstimate, raster: Raster, looks: float | None) -> SpeckleEstimate:
    """A measurement, checked against what the product and the user say."""
    if mode := mode_of(raster.source.name, raster.band):
        estimate = _within_product(estimate, mode, raster.values.is_whitened)
    if looks is None and estimate.measured_looks < _FEWEST_LOOKS and estimate.source != "product":
        raise ImpossibleLooksError(_impossible(raster, estimate))
    return estimate.with_stated(looks)


def without_clipped_ground(raster: Raster, windows: list[Image]) -> list[Image]:
    """Ground that was clipped at its noise floor varies too little to be measured, if other can."""
    if raster.floor is None or raster.has_negatives:
        return windows
    least = _CLIPPED_BELOW * raster.floor.typical
    levels = (ndimage.uniform_filter(np.nan_to_num(window, nan=least), 15) for window in windows)
    rest = [
        np.where(a < least, np.float32(np.nan), w) for a, w in zip(levels, windows, strict=True)
    ]
    is_enough = np.sum(~np.isnan(cut_tiles(rest, TILE)).any(axis=(1, 2))) >= _FEWEST_UNCLIPPED_TILES
    return rest if is_enough else windows


def _from_image(raster: Raster, other: Raster | None) -> SpeckleEstimate:
    windows, others = without_repeats(without_clipped_ground(raster, raster.sample())), None
    if other and other.shape == raster.shape and raster.repeat_factors == (1, 1):
        # A pair has one estimate, which rests on the brighter band and so needs nothing left out.
        windows, others = raster.sample(), [other.read(*at) for at in raster.sample_positions]
    rows, cols = (round(n / f) for n, f in zip(raster.shape, raster.repeat_factors, strict=True))
    if min(rows, cols) < TILE or max(rows, cols) < 2 * TILE:
        raise InputError(
            f"{raster.name} is too small to measure its speckle: it has {rows} x {cols} pixels of "
            f"its own, and at least {TILE} x {2 * TILE} are needed. "
            "Give a larger image, or several dates."
        )
    try:
        corners = [(rows.start, cols.start) for rows, cols in raster.sample_positions]
        estimate = estimate_speckle(windows, corners, others, is_clipped=raster.is_clipped)
    except InputError as error:
        raise InputError(
            f"{raster.name} has {error} Check {option('band')} and {option('nodata')}."
        ) from None
    return raster.matrix_sample.refined(estimate) if raster.matrix_sample else estimate


def _within_product(estimate: SpeckleEstimate, mode: Mode, whitened: bool) -> SpeckleEstimate:
    """The product settles looks that are unsure, and those that dates give by sharing speckle.

    The faint, long correlation that whitening leaves would be read as more looks.
    """
    fewest, usual, most = mode.looks
    low, high = max(estimate.looks_interval[0], fewest), min(estimate.looks_interval[1], most)
    disagrees = (
        not fewest / _PRODUCT_TOLERANCE <= estimate.measured_looks <= most * _PRODUCT_TOLERANCE
    )
    coherent = estimate.source == "dates" and disagrees and estimate.measured_looks > most
    textured = estimate.source == "image" and estimate.measured_looks != estimate.flat_looks
    if (
        coherent
        or whitened
        or (mode is SINGLE_LOOK and (disagrees or textured or not estimate.is_sure))
    ):
        low, high = fewest, most
    elif estimate.is_sure or low > high:
        return estimate
    model = estimate.model.with_looks(min(max(usual, low), high))
    return replace(
        estimate, model=model, looks_interval=(low, high), source="product", sub_swaths=None
    )


def _impossible(raster: Raster, estimate: SpeckleEstimate) -> str:
    return (
        f"{raster.name} measures {looks_text(estimate.measured_looks)} as {raster.domain}, and no "
        f"SAR intensity has under {_FEWEST_LOOKS}: the domain or the band is wrong. "
        f"Check {option('domain')} and {option('band')}."
    )


def check_has_speckle(raster: Raster) -> None:
    """Refuse an image whose sample is all nodata, or all one value."""
    if raster.is_empty:
        raise InputError(
            f"{raster.name} has no valid pixels: all that were read are nodata, NaN or a constant "
            f"fill of zeros. Check {option('band')} and {option('nodata')}."
        )
    if not raster.varies:
        fault = f"{raster.name} is constant as {raster.domain}, so it has no speckle."
        raise InputError(
            " ".join(
                [fault, *(raster.warnings or [f"Check {option('band')} and {option('domain')}."])]
            )
        )


def speckle_notices(
    raster: Raster, speckle: SpeckleEstimate, stated: float | None, *, relied_on: bool = True
) -> list[Notice]:
    """`relied_on` is false when the measured looks will not be used, though none are stated."""
    texts = {"filtered": _already_filtered(raster, speckle), "repeats": repeats_warning(raster)}
    measured, (fewest, most) = speckle.measured_looks, speckle.looks_interval
    is_scarce = speckle.flat_tiles < _FEWEST_FLAT_TILES
    if speckle.looks_spread:
        fate = "Each part is filtered with its own." if speckle.sub_swaths else "They are not used."
        lowest, highest = speckle.looks_spread
        texts["sub-swaths"] = (
            f"the looks of {raster.name} differ from part to part, from {lowest:.3g} to "
            f"{highest:.3g}, as across sub-swaths. {fate}"
        )
    elif speckle.source == "image" and relied_on and (is_scarce or not speckle.is_sure):
        texts["unsure looks"] = (
            f"{raster.name} has too little flat ground for {looks_text(measured)} to be trusted: "
            f"the true figure may be {fewest:.3g} to {most:.3g}. Give other dates, or "
            f"{option('looks')}."
        )
    if stated is None:
        texts["unlike its product"] = _unlike_product(raster, speckle) if relied_on else None
    elif measured < _FEWEST_LOOKS <= stated:
        texts["impossible looks"] = _impossible(raster, speckle)
    else:
        is_rough = is_scarce or speckle.texture > _MOST_TEXTURE
        below = _LOOKS_TOLERANCE_ON_TEXTURE if is_rough else _LOOKS_TOLERANCE
        if speckle.flat_looks > stated * _LOOKS_TOLERANCE or measured < stated / below:
            texts["unlike the stated looks"] = (
                f"{raster.name} measures {looks_text(measured)} as {raster.domain}, "
                f"far from the {stated:g} stated. Check {option('looks')} and {option('domain')}."
            )
    return [Notice(code, raster.name, text) for code, text in texts.items() if text]


def border_notices(raster: Raster) -> list[Notice]:
    if raster.has_negatives or not has_faint_border(raster.shape, raster.read_signed):
        return []
    text = (
        f"{raster.name} has a border far darker than any ground, which is not marked as nodata and "
        "would be smeared into the image. Unless it is calm water, mask it first."
    )
    return [Notice("faint border", raster.name, text)]


def repeats_warning(raster: Raster) -> str | None:
    repeated = [
        f"its {lines} {factor:g} times"
        for lines, factor in zip(("rows", "columns"), raster.repeat_factors, strict=True)
        if factor > 1
    ]
    if not repeated:
        return None
    return (
        f"{raster.name} was resampled by nearest neighbour, which repeated "
        f"{' and '.join(repeated)}. A filter does best on each pixel once: undo_repeats=true "
        "does that, and `tune` sets it."
    )


def _already_filtered(raster: Raster, speckle: SpeckleEstimate) -> str | None:
    if carries_recipe(raster.band):
        return f"{raster.name} is already filtered: it carries a recipe in its tags."
    if raster.band.filtered_by:
        return f"{raster.name} is already filtered, by {raster.band.filtered_by}."
    looks = speckle.flat_looks
    correlation = min(speckle.model.lag_one) if raster.repeat_factors == (1, 1) else 0
    smoothed = looks > _SMOOTHED_LOOKS and correlation > _SMOOTHED_CORRELATION
    # Speckle that is only oversampled keeps its single look.
    blurred = looks > _MOST_LOOKS_OVERSAMPLED and correlation > _MOST_CORRELATION_UNFILTERED
    if not (smoothed or blurred or looks > _MOST_LOOKS_UNFILTERED):
        return None
    return (
        f"{raster.name} looks already filtered, averaged or resampled: it measures "
        f"{looks_text(speckle.measured_looks)}, and a correlation of "
        f"{max(speckle.model.lag_one):.2f}. "
        "Use the unfiltered image if you have it."
    )


def _unlike_product(raster: Raster, speckle: SpeckleEstimate) -> str | None:
    mode, looks = mode_of(raster.source.name, raster.band), speckle.model.looks
    if (
        mode is None
        or mode.looks[0] / _PRODUCT_TOLERANCE <= looks <= mode.looks[2] * _PRODUCT_TOLERANCE
    ):
        return None
    cause = (
        "It may have been multilooked since."
        if looks > mode.looks[2]
        else f"Check {option('domain')}."
    )
    return (
        f"{raster.name} measures {looks_text(looks)}, but is marked as {mode.title}, which has "
        f"{mode.looks[0]:g} to {mode.looks[2]:g}. {cause}"
    )
