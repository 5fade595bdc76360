"""Estimate the looks and the correlation of speckle from the flattest ground of an image.

Looks are read from the amplitude, which zeros and coarse quantisation hardly disturb; the
correlation is that of the log intensity. What texture is left in that ground is allowed for.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.arrays import Image
from autotune.errors import InputError
from autotune.speckle.flatness import TILE, Tiles, expected_roughness, flattest_tiles
from autotune.speckle.model import SpeckleModel, checked_looks
from autotune.speckle.sub_swaths import one_side_of_a_step
from autotune.speckle.texture import TextureShare, texture_share
from autotune.speckle.tiles import valid_mean
from autotune.speckle.variogram import (
    Interval,
    correlation,
    interval,
    looks_from_amplitude,
    looks_from_log,
    mixed_variance,
    resamples,
    typical,
)

_LEAST_TILES = 2
_MOST_TILES = 400
_WIDEST_SURE_INTERVAL = 1.75
# Too few looks destroy detail, and too many cost little. So when they are unsure, filters are
# told a figure this far from the likeliest towards the most, where the worst loss is least.
_CAUTION = 0.25
_LEAST_SPREAD = 1.15

_Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SpeckleEstimate:
    """A speckle model, with 95 % intervals. `source` is where the model's looks come from.

    `flat_looks` are those of the flattest tiles, and `measured_looks` allow for their texture.
    `texture` is 0 when the tiles are as flat as pure speckle, and 0.5 when the ground in them
    varies a tenth as much as the speckle does. `looks_spread` is the range of the looks over the
    scene, where they differ from part to part.
    """

    model: SpeckleModel
    measured_looks: float
    flat_looks: float
    looks_interval: Interval
    rows_interval: Interval
    cols_interval: Interval
    flat_tiles: int
    texture: float
    source: Literal["stated", "dates", "product", "image"] = "image"
    looks_spread: Interval | None = None
    amplitude_profiles: tuple[tuple[float, ...], tuple[float, ...]] | None = None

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
        return replace(self, model=self.model.with_looks(checked_looks(looks)), source="stated")


def estimate_speckle(
    windows: Sequence[Image], corners: Sequence[tuple[int, int]] | None = None
) -> SpeckleEstimate:
    """The speckle of these windows. With their `corners` in a scene, sub-swaths are sought."""
    tiles = flattest_tiles(windows, corners or [(0, 0)] * len(windows))
    if len(tiles.pixels) < _LEAST_TILES:
        raise InputError(
            f"too little valid, varying ground to measure the speckle: {_LEAST_TILES} tiles of "
            f"{TILE} x {TILE} pixels are needed."
        )
    found = _on_flattest(tiles)
    if corners or len(windows) == 1:
        found = _by_sub_swath(tiles, found.model) or found
    caution = 0 if found.is_sure else _CAUTION
    looks = found.measured_looks ** (1 - caution) * found.looks_interval[1] ** caution
    # No speckle varies more than one look does, so what seems to is the ground.
    return replace(found, model=found.model.with_looks(round(max(looks, 1.0), 4)))


def _on_flattest(tiles: Tiles) -> SpeckleEstimate:
    pixels, roughness = tiles.pixels, tiles.roughness
    few = max(len(pixels) // 20, min(len(pixels), 5))
    found, log = _measure(pixels[:few], roughness[:few])
    # The very flattest tiles are a small and lucky draw. Add all that pass for pure speckle,
    # or that are not much rougher.
    # A block of oversampled speckle is hardly a mean, so there the flattest is only the luckiest.
    chance = 2.2 if found.model.is_oversampled else 1.1
    limit = max(chance * expected_roughness(found.model), 1.75 * np.median(roughness[:few]))
    if (flat := int(np.sum(roughness <= limit))) > few:
        found, log = _measure(pixels[:flat], roughness[:flat])
    share = texture_share(log, found.model, found.texture / 5)
    return _without_texture(found, share) if share else found


def _by_sub_swath(tiles: Tiles, model: SpeckleModel) -> SpeckleEstimate | None:
    """Where two sides of the scene differ in looks, the speckle of their mean variance."""
    tiles = tiles.among(
        np.arange(len(tiles.pixels)) % math.ceil(len(tiles.pixels) / _MOST_TILES) == 0
    )
    variances = _variances(np.sqrt(_relative(np.stack(tiles.pixels))), model.rows, model.cols)
    trusted = (tiles.roughness <= np.median(tiles.roughness)) & (variances > 0)
    side = one_side_of_a_step(tiles.places, variances, trusted)
    if side is None:
        return None
    one, other = (_on_flattest(tiles.among(part)) for part in (side, ~side))
    noisier, quieter = sorted((one, other), key=lambda part: part.measured_looks)
    if noisier.measured_looks * _LEAST_SPREAD > quieter.looks_interval[0]:
        return None
    mean_variance = side.mean() / one.measured_looks + (1 - side.mean()) / other.measured_looks
    looks = round(float(1 / mean_variance), 4)
    spread = noisier.measured_looks, quieter.measured_looks
    larger = one if side.mean() > 0.5 else other
    return replace(
        larger,
        model=larger.model.with_looks(looks),
        measured_looks=looks,
        flat_looks=looks,
        looks_interval=spread,
        looks_spread=spread,
        flat_tiles=one.flat_tiles + other.flat_tiles,
    )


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


def _without_texture(found: SpeckleEstimate, share: TextureShare) -> SpeckleEstimate:
    """Texture only ever adds variance, so the fewest plausible looks stay as they are."""
    variance = float(special.polygamma(1, found.flat_looks))
    likely, most = (looks_from_log(variance / math.exp(s)) for s in (share.likely, share.most))
    plausible = found.looks_interval[0], max(most, found.looks_interval[1])
    if not share.likely:
        return replace(found, looks_interval=plausible)
    # Smooth texture adds next to nothing to the difference between neighbours.
    profiles = (
        tuple(
            takewhile(
                lambda rho: rho > 0,
                (round(1 - (1 - r) * math.exp(share.smooth), 4) for r in lags),
            )
        )
        for lags in (found.model.rows, found.model.cols)
    )
    model = SpeckleModel(likely, *profiles)
    rows, cols = model.lag_one
    return replace(
        found,
        model=model,
        measured_looks=likely,
        amplitude_profiles=None,
        looks_interval=plausible,
        rows_interval=(min(found.rows_interval[0], rows), found.rows_interval[1]),
        cols_interval=(min(found.cols_interval[0], cols), found.cols_interval[1]),
    )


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
