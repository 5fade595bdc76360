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

from autotune.core.arrays import Image
from autotune.errors import InputError
from autotune.speckle.flatness import TILE, Tiles, expected_roughness, flattest_tiles
from autotune.speckle.model import SpeckleModel, checked_looks
from autotune.speckle.sub_swaths import SubSwaths, placed_exactly, rough_parts
from autotune.speckle.texture.evidence import LEAST_TILES, Evidence, gather
from autotune.speckle.texture.network import Reading
from autotune.speckle.texture.skew import with_finest_texture
from autotune.speckle.tiles import valid_mean
from autotune.speckle.variogram import (
    Interval,
    correlation,
    interval,
    looks_from_amplitude,
    mixed_variance,
    resamples,
    typical,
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
# On real texture the network reads high, and a filter told too many looks draws false detail. So
# its figure is moved this share of the way to the low end of its interval.
_CAUTION = 0.45
_LEAST_CORRELATION, _LONGEST_PROFILE = 0.02, 8
_LEAST_SPREAD = 1.2

_Floats = NDArray[np.float64]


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
    if other is not None and [each.shape for each in other] != [each.shape for each in windows]:
        raise InputError("the other polarisation must be given in windows of the same shapes.")
    is_one_scene = bool(corners) or len(windows) == 1
    corners = corners or [(0, 0)] * len(windows)
    evidence = gather(windows, corners, other)
    tiles = flattest_tiles(evidence.windows if evidence else windows, corners)
    if len(tiles.pixels) < LEAST_TILES:
        raise InputError(
            f"too little valid, varying ground to measure the speckle: {LEAST_TILES} tiles of "
            f"{TILE} x {TILE} pixels are needed."
        )
    if evidence and is_one_scene and (found := _by_sub_swath(tiles, evidence, corners, is_clipped)):
        return found
    return _of_even_speckle(tiles, evidence, is_clipped)


def _of_even_speckle(tiles: Tiles, evidence: Evidence | None, is_clipped: bool) -> SpeckleEstimate:
    found, log = _on_flattest(tiles)
    if evidence and _is_like_training(found, reading := evidence.reading()):
        reading = _cautious(reading, found)
        if not (evidence.is_paired or is_clipped):
            reading = with_finest_texture(reading, log, found.flat_looks)
        found = _with_reading(found, reading)
    else:
        fewest, most = found.looks_interval
        found = replace(found, looks_interval=(fewest, most * (1 + min(found.texture, 2))))
    # No speckle varies more than one look does, so what seems to is the ground.
    is_possible = found.measured_looks >= _FEWEST_LOOKS
    return _with_looks(found, max(found.measured_looks, 1.0)) if is_possible else found


def _is_like_training(flat: SpeckleEstimate, reading: Reading) -> bool:
    if flat.flat_looks > _SMOOTHED_LOOKS and min(flat.model.lag_one) > _SMOOTHED_CORRELATION:
        return False
    return (
        flat.flat_looks >= _FEWEST_FLAT_LOOKS
        and max(flat.flat_looks, reading.looks) <= _MOST_LOOKS_LEARNED
        and max(flat.model.lag_one) <= _MOST_CORRELATION_LEARNED
    )


def _with_looks(found: SpeckleEstimate, looks: float) -> SpeckleEstimate:
    looks = round(looks, 4)
    return replace(
        found,
        model=found.model.with_looks(looks),
        measured_looks=looks,
        looks_interval=_holding(found.looks_interval, looks),
    )


def _holding(plausible: Interval, value: float) -> Interval:
    return round(min(plausible[0], value), 4), round(max(plausible[1], value), 4)


def _cautious(reading: Reading, flat: SpeckleEstimate) -> Reading:
    """Texture only adds variance, so caution stops at what the flattest tiles measure."""
    fewest, most = reading.interval
    factor = (fewest / reading.looks) ** _CAUTION
    return replace(
        reading,
        looks=min(reading.looks, max(factor * reading.looks, flat.flat_looks)),
        interval=(min(fewest, max(factor * fewest, flat.flat_looks)), most),
    )


def _with_reading(flat: SpeckleEstimate, reading: Reading) -> SpeckleEstimate:
    if 1 / _AGREEMENT < max(reading.looks, 1) / max(flat.flat_looks, 0.9) < _AGREEMENT:
        fewest, most = zip(flat.looks_interval, reading.interval, strict=True)
        return replace(flat, looks_interval=(min(fewest), max(most)))
    model = SpeckleModel(reading.looks, _profile(*reading.rows), _profile(*reading.cols))
    return replace(
        flat,
        model=model,
        measured_looks=reading.looks,
        amplitude_profiles=None,
        looks_interval=reading.interval,
        rows_interval=_holding(flat.rows_interval, model.lag_one[0]),
        cols_interval=_holding(flat.cols_interval, model.lag_one[1]),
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
    found, log = _measure(pixels[:few], roughness[:few])
    # The very flattest tiles are a small and lucky draw. Add all that pass for pure speckle,
    # or that are not much rougher.
    # A block of oversampled speckle is hardly a mean, so there the flattest is only the luckiest.
    chance = 2.2 if found.model.is_oversampled else 1.1
    limit = max(chance * expected_roughness(found.model), 1.75 * np.median(roughness[:few]))
    if (flat := int(np.sum(roughness <= limit))) > few:
        return _measure(pixels[:flat], roughness[:flat])
    return found, log


def _by_sub_swath(
    tiles: Tiles, evidence: Evidence, corners: Sequence[tuple[int, int]], is_clipped: bool
) -> SpeckleEstimate | None:
    """Where strips of the scene differ in looks, the speckle of their mean variance."""
    sub_swaths = rough_parts(evidence.places + TILE / 2, *evidence.tile_looks())
    if sub_swaths is None or not (sub_swaths := _confirmed(sub_swaths, evidence)).boundaries:
        return None
    sub_swaths = placed_exactly(sub_swaths, evidence.windows, corners)
    flat_index, index = (_part_of(each.places, sub_swaths) for each in (tiles, evidence))
    numbers = range(len(sub_swaths.boundaries) + 1)
    if any(np.sum(each == part) < LEAST_TILES for each in (flat_index, index) for part in numbers):
        return None
    found = [
        _of_even_speckle(tiles.among(flat_index == part), evidence.among(index == part), is_clipped)
        for part in numbers
    ]
    looks, areas = tuple(each.measured_looks for each in found), np.bincount(flat_index)
    if not all(_are_apart(*pair) for pair in pairwise(found)):
        return None
    mean_looks = float(1 / np.average(1 / np.array(looks), weights=areas))
    largest = found[int(np.argmax(areas))]
    # Each part is told its own looks, so the doubt is that of a part and not their spread.
    fewest, most = (end * mean_looks / largest.measured_looks for end in largest.looks_interval)
    whole = replace(
        largest,
        flat_looks=round(mean_looks, 4),
        looks_interval=(fewest, most),
        looks_spread=(min(looks), max(looks)),
        flat_tiles=sum(each.flat_tiles for each in found),
        sub_swaths=replace(sub_swaths, looks=looks),
    )
    return _with_looks(whole, mean_looks)


def _are_apart(one: SpeckleEstimate, other: SpeckleEstimate) -> bool:
    noisier, quieter = sorted((one, other), key=lambda part: part.measured_looks)
    least = max(noisier.looks_interval[1], _LEAST_SPREAD * noisier.measured_looks)
    return least < quieter.measured_looks <= _MOST_LOOKS_LEARNED


def _confirmed(sub_swaths: SubSwaths, evidence: Evidence) -> SubSwaths:
    """Without the lines at which only the ground changes, as at a coast under a noise floor."""
    index = _part_of(evidence.places, sub_swaths)
    strips = [evidence.among(index == part) for part in range(index.max() + 1)]
    for line, (one, other) in enumerate(pairwise(strips)):
        if not one.has_other_looks_than(other, _LEAST_SPREAD):
            rest = sub_swaths.boundaries[:line] + sub_swaths.boundaries[line + 1 :]
            return _confirmed(replace(sub_swaths, boundaries=rest), evidence)
    return sub_swaths


def _part_of(places: _Floats, sub_swaths: SubSwaths) -> NDArray[np.intp]:
    return sub_swaths.index_at(places[:, 0] + TILE / 2, places[:, 1] + TILE / 2)


def _measure(flat: list[Image], roughness: _Floats) -> tuple[SpeckleEstimate, Image]:
    """The estimate were the tiles pure speckle, and the logarithms of those that it rests on."""
    relative = _relative(_without_outliers(np.stack(flat[:: math.ceil(len(flat) / _MOST_TILES)])))
    with np.errstate(divide="ignore"):
        log_with_zeros = np.log(relative)
    log, amplitude = np.where(relative > 0, log_with_zeros, np.float32(np.nan)), np.sqrt(relative)
    draws = resamples(len(relative))

    rows, rows_interval = correlation(log, amplitude, draws)
    cols, cols_interval = correlation(log.swapaxes(1, 2), amplitude.swapaxes(1, 2), draws)
    down, across = (correlation(x, x, draws)[0] for x in (amplitude, amplitude.swapaxes(1, 2)))
    variances = _variances(amplitude, rows, cols)
    looks = looks_from_amplitude(float(typical(variances)))
    low, high = interval(typical(variances[draws]), len(relative))

    model = SpeckleModel(looks, rows, cols)
    excess = max(float(np.median(roughness)) - expected_roughness(model), 0.0)
    found = SpeckleEstimate(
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
    return found, log_with_zeros


def _relative(tiles: Image) -> Image:
    return (tiles / valid_mean(tiles, (1, 2))[:, None, None]).astype(np.float32)


def _variances(amplitude: Image, rows: Sequence[float], cols: Sequence[float]) -> _Floats:
    """Each tile's variance, from lags just beyond the correlation."""
    lags = [(len(rows) + 1 + i, len(cols) + 1 + j) for i in (0, 1) for j in (0, 1)]
    return np.asarray(np.mean([mixed_variance(amplitude, *lag) for lag in lags], axis=0))


def _without_outliers(tiles: Image) -> Image:
    """Drop tiles with a line or a point target in them, too thin to show in the block means."""
    spread = np.log(mixed_variance(np.sqrt(tiles), 3, 3) / valid_mean(tiles, (1, 2)) + 1e-30)
    lower, middle = np.percentile(spread, [25, 50])
    usual = spread <= middle + np.clip(4 * (middle - lower), 0.15, 0.4)
    return tiles[usual] if len(tiles) > 3 else tiles
