"""Estimate the looks and the correlation of speckle from one image.

On the flattest ground, looks are read from the amplitude, which zeros and coarse quantisation
hardly disturb; the correlation is that of the log intensity. Where a network that tells speckle
from texture finds other looks, that ground was not pure speckle, and the network's figure is taken.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Doubles, Image
from autotune.errors import InputError
from autotune.speckle.flatness import TILE, Tiles, expected_roughness, flattest_tiles
from autotune.speckle.model import SpeckleModel, checked_looks
from autotune.speckle.sub_swaths import SubSwaths, find_sub_swaths, refine_boundaries
from autotune.speckle.texture.evidence import LEAST_TILES, EncodedTiles, gather_tiles
from autotune.speckle.texture.network import Prediction
from autotune.speckle.texture.skew import with_finest_texture
from autotune.speckle.tiles import unit_mean, valid_mean
from autotune.speckle.variogram import (
    Interval,
    bootstrap_draws,
    bootstrap_interval,
    correlation_profile,
    looks_from_amplitude,
    mixed_variance,
    trimmed_mean,
)

_MOST_TILES = 400
_WIDEST_SURE_INTERVAL = 1.75
# No texture makes speckle vary this much, so the values are not intensities.
_FEWEST_FLAT_LOOKS, _FEWEST_LOOKS = 0.45, 0.6
_MOST_LOOKS_LEARNED, _MOST_CORRELATION_LEARNED = 100, 0.92
# With both, the image was filtered, and the network would take the smoothed speckle for texture.
_SMOOTHED_LOOKS, _SMOOTHED_CORRELATION = 10, 0.75
# Within this factor of the network's looks, those of the flattest tiles are the more exact.
_AGREEMENT = 1.06
# On real texture the network reads high, and a filter given too many looks draws false detail. So
# its figure is moved this share of the way to the low end of its interval.
_LOWERING = 0.45
_LEAST_CORRELATION, _LONGEST_PROFILE = 0.02, 8
_LEAST_SPREAD = 1.2


@dataclass(frozen=True)
class SpeckleEstimate:
    """A speckle model, with 95 % intervals. `source` is where the model's looks come from.

    `flat_looks` are those of the flattest tiles, and `measured_looks` allow for their texture.
    They are the model's looks too, unless the user or the product states others.
    `texture` is 0 when the tiles are as flat as pure speckle, and 0.5 when the ground in them
    varies a tenth as much as the speckle does. Where the looks step across the scene,
    `sub_swaths` has those of each, `looks_spread` is their range, and the model has their mean
    variance.
    """

    model: SpeckleModel
    measured_looks: float
    flat_looks: float
    looks_interval: Interval
    rows_interval: Interval
    cols_interval: Interval
    flat_tiles: int
    texture: float
    source: Literal["stated", "dates", "product", "image", "matrix"] = "image"
    looks_spread: Interval | None = None
    amplitude_profiles: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    sub_swaths: SubSwaths | None = None

    @property
    def in_amplitude(self) -> SpeckleModel:
        """The model with the correlation of the amplitude, where that was measured.

        A radar's speckle has deep nulls, which leave its logarithm less correlated than what a
        filter averages. Speckle that we draw has none, so it imitates this correlation.
        """
        if self.amplitude_profiles is None:
            return self.model
        return SpeckleModel(self.model.looks, *self.amplitude_profiles)

    @property
    def is_sure(self) -> bool:
        fewest, most = self.looks_interval
        return self.source == "stated" or most <= _WIDEST_SURE_INTERVAL * fewest

    def with_stated(self, looks: float | None) -> "SpeckleEstimate":
        if looks is None:
            return self
        model = self.model.with_looks(checked_looks(looks))
        return replace(self, model=model, source="stated", sub_swaths=None)


def estimate_speckle(
    windows: Sequence[Image],
    corners: Sequence[tuple[int, int]] | None = None,
    other: Sequence[Image] | None = None,
    *,
    is_clipped: bool = False,
) -> SpeckleEstimate:
    """The speckle of these windows. With their `corners` in a scene, sub-swaths are sought.

    `other` holds the same windows of the product's other polarisation, and both then get one
    estimate. It is ignored if it is mostly empty, shares this band's speckle, or has another kind.
    An image that `is_clipped` at a noise floor has lost its dark tail, so its skew is not used.
    """
    if other is not None and [w.shape for w in other] != [w.shape for w in windows]:
        raise InputError("the other polarisation must be given in windows of the same shapes.")
    is_one_scene = bool(corners) or len(windows) == 1
    corners = corners or [(0, 0)] * len(windows)
    encoded = gather_tiles(windows, corners, other)
    tiles = flattest_tiles(encoded.windows if encoded else windows, corners)
    if len(tiles.pixels) < LEAST_TILES:
        raise InputError(
            f"too little valid, varying ground to measure the speckle: {LEAST_TILES} tiles of "
            f"{TILE} x {TILE} pixels are needed."
        )
    stepped = encoded and is_one_scene and _by_sub_swath(tiles, encoded, corners, is_clipped)
    return stepped or _of_one_swath(tiles, encoded, is_clipped)


def _of_one_swath(tiles: Tiles, encoded: EncodedTiles | None, is_clipped: bool) -> SpeckleEstimate:
    estimate, log = _on_flattest(tiles)
    if encoded and _is_like_training(estimate, prediction := encoded.prediction()):
        prediction = _lowered(prediction, estimate)
        if not (encoded.is_paired or is_clipped):
            prediction = with_finest_texture(prediction, log, estimate.flat_looks)
        estimate = _with_prediction(estimate, prediction)
    else:
        fewest, most = estimate.looks_interval
        estimate = replace(estimate, looks_interval=(fewest, most * (1 + min(estimate.texture, 2))))
    # No speckle varies more than one look does, so what seems to is the ground.
    is_possible = estimate.measured_looks >= _FEWEST_LOOKS
    return _with_looks(estimate, max(estimate.measured_looks, 1.0)) if is_possible else estimate


def _is_like_training(flat: SpeckleEstimate, prediction: Prediction) -> bool:
    if flat.flat_looks > _SMOOTHED_LOOKS and min(flat.model.lag_one) > _SMOOTHED_CORRELATION:
        return False
    return (
        flat.flat_looks >= _FEWEST_FLAT_LOOKS
        and max(flat.flat_looks, prediction.looks) <= _MOST_LOOKS_LEARNED
        and max(flat.model.lag_one) <= _MOST_CORRELATION_LEARNED
    )


def _with_looks(estimate: SpeckleEstimate, looks: float) -> SpeckleEstimate:
    looks = round(looks, 4)
    return replace(
        estimate,
        model=estimate.model.with_looks(looks),
        measured_looks=looks,
        looks_interval=_widened_to(estimate.looks_interval, looks),
    )


def _widened_to(bounds: Interval, value: float) -> Interval:
    return round(min(bounds[0], value), 4), round(max(bounds[1], value), 4)


def _lowered(prediction: Prediction, flat: SpeckleEstimate) -> Prediction:
    """Texture only adds variance, so the flattest tiles' looks are a lower bound."""
    fewest, most = prediction.interval
    factor = (fewest / prediction.looks) ** _LOWERING
    return replace(
        prediction,
        looks=min(prediction.looks, max(factor * prediction.looks, flat.flat_looks)),
        interval=(min(fewest, max(factor * fewest, flat.flat_looks)), most),
    )


def _with_prediction(flat: SpeckleEstimate, prediction: Prediction) -> SpeckleEstimate:
    if 1 / _AGREEMENT < max(prediction.looks, 1) / max(flat.flat_looks, 0.9) < _AGREEMENT:
        fewest, most = zip(flat.looks_interval, prediction.interval, strict=True)
        return replace(flat, looks_interval=(min(fewest), max(most)))
    model = SpeckleModel(prediction.looks, _profile(*prediction.rows), _profile(*prediction.cols))
    return replace(
        flat,
        model=model,
        measured_looks=prediction.looks,
        amplitude_profiles=None,
        looks_interval=prediction.interval,
        rows_interval=_widened_to(flat.rows_interval, model.lag_one[0]),
        cols_interval=_widened_to(flat.cols_interval, model.lag_one[1]),
    )


def _profile(first: float, second: float) -> tuple[float, ...]:
    """The correlation that has these first two lags, and falls off as exp(-lag ** power)."""
    if first < _LEAST_CORRELATION:
        return ()
    power = np.clip(math.log2(math.log(max(second, 1e-6)) / math.log(first)), 1.5, 2.2)
    profile = first ** (np.arange(1, _LONGEST_PROFILE + 1) ** power)
    return tuple(profile[profile >= _LEAST_CORRELATION].round(4).tolist())


def _on_flattest(tiles: Tiles) -> tuple[SpeckleEstimate, Image]:
    pixels, roughness = tiles.pixels, tiles.roughness
    few = max(len(pixels) // 20, min(len(pixels), 5))
    estimate, log = _measure(pixels[:few], roughness[:few])
    # The very flattest tiles are a small, biased sample, so add all that are nearly as flat or pass
    # for pure speckle. Oversampled blocks hold few samples, and their roughness scatters more.
    tolerance = 2.2 if estimate.model.is_oversampled else 1.1
    limit = max(tolerance * expected_roughness(estimate.model), 1.75 * np.median(roughness[:few]))
    if (count := int(np.sum(roughness <= limit))) > few:
        return _measure(pixels[:count], roughness[:count])
    return estimate, log


def _by_sub_swath(
    tiles: Tiles, encoded: EncodedTiles, corners: Sequence[tuple[int, int]], is_clipped: bool
) -> SpeckleEstimate | None:
    """Where strips of the scene differ in looks, the speckle of their mean variance."""
    sub_swaths = find_sub_swaths(encoded.places + TILE / 2, *encoded.tile_looks())
    if sub_swaths is None or not (sub_swaths := _confirmed(sub_swaths, encoded)).boundaries:
        return None
    sub_swaths = refine_boundaries(sub_swaths, encoded.windows, corners)
    flat_index, index = (_sub_swath_of(t.places, sub_swaths) for t in (tiles, encoded))
    numbers = range(len(sub_swaths.boundaries) + 1)
    if any(min(np.sum(flat_index == at), np.sum(index == at)) < LEAST_TILES for at in numbers):
        return None
    estimates = [
        _of_one_swath(tiles.among(flat_index == at), encoded.among(index == at), is_clipped)
        for at in numbers
    ]
    looks, areas = tuple(estimate.measured_looks for estimate in estimates), np.bincount(flat_index)
    if not all(_differ_in_looks(*pair) for pair in pairwise(estimates)):
        return None
    mean_looks = float(1 / np.average(1 / np.array(looks), weights=areas))
    largest = estimates[int(np.argmax(areas))]
    # Each sub-swath is filtered with its own looks, so the interval is that of one of them.
    fewest, most = (end * mean_looks / largest.measured_looks for end in largest.looks_interval)
    whole = replace(
        largest,
        flat_looks=round(mean_looks, 4),
        looks_interval=(fewest, most),
        looks_spread=(min(looks), max(looks)),
        flat_tiles=sum(estimate.flat_tiles for estimate in estimates),
        sub_swaths=replace(sub_swaths, looks=looks),
    )
    return _with_looks(whole, mean_looks)


def _differ_in_looks(one: SpeckleEstimate, other: SpeckleEstimate) -> bool:
    noisier, quieter = sorted((one, other), key=lambda estimate: estimate.measured_looks)
    least = max(noisier.looks_interval[1], _LEAST_SPREAD * noisier.measured_looks)
    return least < quieter.measured_looks <= _MOST_LOOKS_LEARNED


def _confirmed(sub_swaths: SubSwaths, encoded: EncodedTiles) -> SubSwaths:
    """Without the lines at which only the ground changes, as at a coast under a noise floor."""
    index = _sub_swath_of(encoded.places, sub_swaths)
    strips = [encoded.among(index == number) for number in range(index.max() + 1)]
    for line, (one, other) in enumerate(pairwise(strips)):
        if not one.has_other_looks_than(other, _LEAST_SPREAD):
            rest = sub_swaths.boundaries[:line] + sub_swaths.boundaries[line + 1 :]
            return _confirmed(replace(sub_swaths, boundaries=rest), encoded)
    return sub_swaths


def _sub_swath_of(places: Doubles, sub_swaths: SubSwaths) -> NDArray[np.intp]:
    return sub_swaths.index_at(places[:, 0] + TILE / 2, places[:, 1] + TILE / 2)


def _measure(flat: list[Image], roughness: Doubles) -> tuple[SpeckleEstimate, Image]:
    """The estimate if the tiles are pure speckle, and the logarithms of the tiles it used."""
    tiles = _without_outliers(np.stack(flat[:: math.ceil(len(flat) / _MOST_TILES)]))
    relative = unit_mean(tiles).astype(np.float32)
    with np.errstate(divide="ignore"):
        log_with_zeros = np.log(relative)
    log, amplitude = np.where(relative > 0, log_with_zeros, np.float32(np.nan)), np.sqrt(relative)
    draws = bootstrap_draws(len(relative))

    rows, rows_interval = correlation_profile(log, amplitude, draws)
    cols, cols_interval = correlation_profile(log.swapaxes(1, 2), amplitude.swapaxes(1, 2), draws)
    down, across = (
        correlation_profile(x, x, draws)[0] for x in (amplitude, amplitude.swapaxes(1, 2))
    )
    variances = _variances(amplitude, rows, cols)
    looks = looks_from_amplitude(float(trimmed_mean(variances)))
    low, high = bootstrap_interval(trimmed_mean(variances[draws]), len(relative))

    model = SpeckleModel(looks, rows, cols)
    excess = max(float(np.median(roughness)) - expected_roughness(model), 0.0)
    estimate = SpeckleEstimate(
        model,
        measured_looks=looks,
        flat_looks=looks,
        looks_interval=(looks_from_amplitude(high), looks_from_amplitude(low)),
        rows_interval=rows_interval,
        cols_interval=cols_interval,
        flat_tiles=len(relative),
        texture=min(5 * excess / float(special.polygamma(1, looks)), 100.0),
        amplitude_profiles=(down, across),
    )
    return estimate, log_with_zeros


def _variances(amplitude: Image, rows: Sequence[float], cols: Sequence[float]) -> Doubles:
    """Each tile's variance, from lags just beyond the correlation."""
    lags = [(len(rows) + 1 + i, len(cols) + 1 + j) for i in (0, 1) for j in (0, 1)]
    return np.asarray(np.mean([mixed_variance(amplitude, *lag) for lag in lags], axis=0))


def _without_outliers(tiles: Image) -> Image:
    """Drop tiles with a line or a point target in them, too thin to show in the block means."""
    spread = np.log(mixed_variance(np.sqrt(tiles), 3, 3) / valid_mean(tiles, (1, 2)) + 1e-30)
    lower, middle = np.percentile(spread, [25, 50])
    usual = spread <= middle + np.clip(4 * (middle - lower), 0.15, 0.4)
    return tiles[usual] if len(tiles) > 3 else tiles
