"""Measure the speckle of an image's flat ground at each brightness, before and after a filter.

A tile is flat when its block means vary no more than its own pixels' variance explains. That asks
nothing of the looks or the noise floor, and favours neither strong nor weak speckle. Of the model
it takes only the correlation.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Doubles, Image, Mask
from autotune.indices.false_detail import fine_detail_db
from autotune.indices.ratio import Images, as_crops, ratio_image
from autotune.speckle.flatness import BLOCK, TILE, varies
from autotune.speckle.model import SpeckleModel, speckle_share
from autotune.speckle.tiles import block_means, valid_mean
from autotune.speckle.variogram import looks_from_amplitude, mixed_variance

# Roughness is about 1 on pure speckle. Textured tiles that pass by luck crowd just under the limit.
_ROUGHEST_TILE, _ROUGHEST_MEDIAN = 1.5, 1.3
_LEAST_PIXELS = 2 * TILE**2
_BIN_DB, _MOST_BINS = 3.0, 6
# The dark, middle and bright pixels, by rank. Means of them bear quantisation; quantiles do not.
_RANKS = ((0.0, 0.08), (0.5, 0.7), (0.88, 0.98))
# Speckle's peak lies about 2.6 times as far above the middle as its bright pixels do.
_TARGET_PEAK = 4.0


@dataclass(frozen=True)
class BrightnessRow:
    """The flat ground of one brightness. Variances are of amplitude, over the model's.

    `speckle_left_db` is the false detail there. `ratio_variance` is that of the ratio image, and
    `variance_ratio` is the same with what the filter let through put back: 1 if the model is right.
    `bright_tail` is the like for the brightest pixels alone. `tail_balance` sets their spread
    against the darkest pixels', and is 1 for Gamma speckle of any looks.
    """

    brightness_db: float
    pixels: int
    speckle_left_db: float
    ratio_variance: float
    variance_ratio: float
    bright_tail: float
    tail_balance: float


def speckle_profile(noisy: Images, filtered: Images, model: SpeckleModel) -> list[BrightnessRow]:
    """A row for each brightness that has flat ground, the darkest first.

    Figures are medians over tiles, so that the odd tile with a line in it does no harm.
    """
    pairs = zip(as_crops(noisy), as_crops(filtered), strict=True)
    crops = [_FlatTiles(before, after, model) for before, after in pairs]
    figures = {
        name: np.concatenate([crop.figures[name] for crop in crops]) for name in crops[0].figures
    }
    brightness = figures["brightness_db"]
    if not brightness.size:
        return []
    count = min(max(math.ceil(np.ptp(brightness) / _BIN_DB), 1), _MOST_BINS)
    edges = np.histogram_bin_edges(brightness, count)[1:-1]
    rows = []
    for at in np.unique(bins := np.digitize(brightness, edges)):
        medians = {name: float(np.median(values[bins == at])) for name, values in figures.items()}
        pixels = sum(
            crop.pixels(np.digitize(crop.figures["brightness_db"], edges) == at) for crop in crops
        )
        if medians["roughness"] <= _ROUGHEST_MEDIAN and pixels >= _LEAST_PIXELS:
            rows.append(_row(medians, pixels, model.looks))
    return rows


def _row(medians: dict[str, float], pixels: int, looks: float) -> BrightnessRow:
    dark, bright = _spreads_of(max(looks_from_amplitude(medians["variance"]), 1))
    return BrightnessRow(
        brightness_db=medians["brightness_db"],
        pixels=pixels,
        speckle_left_db=medians["detail"],
        ratio_variance=medians["ratio_variance"] / speckle_share(looks),
        variance_ratio=medians["variance"] / speckle_share(looks),
        bright_tail=(medians["bright"] / _spreads_of(looks)[1]) ** 2,
        tail_balance=(medians["bright"] / bright * dark / max(medians["dark"], 1e-9)) ** 2,
    )


class _FlatTiles:
    """The flat tiles of one crop, and their figures. They start at any block, and so overlap."""

    def __init__(self, noisy: Image, filtered: Image, model: SpeckleModel) -> None:
        self._shape, self._corners = noisy.shape, _corners_with_speckle(noisy)
        down, across = (min(len(profile) + 1, BLOCK) for profile in (model.rows, model.cols))
        tiles = self._cut(noisy)
        means = valid_mean(tiles, (1, 2))
        amplitude = np.sqrt(np.maximum(tiles, 0) / means[:, None, None].astype(np.float32))
        variance = np.maximum(mixed_variance(amplitude, down, across), 1e-30)
        block_variance = block_means(amplitude, BLOCK).var(axis=(1, 2), ddof=1)
        roughness = block_variance * model.samples_in(BLOCK, BLOCK) / variance
        ordered = np.sort(amplitude.reshape(len(tiles), TILE**2))
        dark, middle, bright = _means_by_rank(ordered)
        peak = np.fmax.reduce(ordered, axis=1)
        flat = (roughness <= _ROUGHEST_TILE) & (peak - middle < _TARGET_PEAK * (bright - middle))
        self._corners = self._corners[flat]

        ratio = np.sqrt(np.maximum(self._cut(ratio_image(noisy, filtered)), 0))
        detail = self._cut(fine_detail_db(filtered))
        self.figures = {
            "brightness_db": 10 * np.log10(means[flat]),
            "roughness": roughness[flat],
            "detail": np.sqrt(np.nan_to_num(valid_mean(detail**2, (1, 2)))),
            "ratio_variance": mixed_variance(ratio, down, across),
            "variance": variance[flat],
            "dark": (middle - dark)[flat],
            "bright": (bright - middle)[flat],
        }

    def pixels(self, chosen: Mask) -> int:
        covered = np.zeros(self._shape, np.bool_)
        for top, left in self._corners[chosen]:
            covered[top : top + TILE, left : left + TILE] = True
        return int(covered.sum())

    def _cut(self, image: NDArray[Any]) -> NDArray[Any]:
        if not len(self._corners):
            return np.empty((0, TILE, TILE), image.dtype)
        return sliding_window_view(image, (TILE, TILE))[self._corners[:, 0], self._corners[:, 1]]


def _corners_with_speckle(noisy: Image) -> NDArray[np.int64]:
    """Clipping can leave half of dark water at one value, so a third that varies will do."""
    if min(noisy.shape) < TILE:
        return np.empty((0, 2), np.int64)
    shares = sliding_window_view(varies(noisy), (TILE, TILE))[::BLOCK, ::BLOCK].mean(axis=(2, 3))
    return BLOCK * np.argwhere(shares > 1 / 3)


def _means_by_rank(ordered: NDArray[Any]) -> list[Doubles]:
    """For each of `_RANKS`, the mean there of each sorted row, whose NaN come last."""
    valid = np.sum(~np.isnan(ordered), axis=1, keepdims=True)
    ranks = (np.arange(ordered.shape[1]) + 0.5) / valid
    return [ordered.mean(1, float, where=(low < ranks) & (ranks < high)) for low, high in _RANKS]


def _spreads_of(looks: float) -> tuple[float, float]:
    """How far the dark and the bright pixels of Gamma speckle lie from the middle, in amplitude."""
    ranks = (np.arange(TILE**2) + 0.5) / TILE**2
    amplitude = np.sqrt(special.gammaincinv(looks, ranks) / looks)
    dark, middle, bright = (mean.item() for mean in _means_by_rank(amplitude[None]))
    return middle - dark, bright - middle
