"""Gather tiles from all over a scene for the network, with the other polarisation if it helps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image, Mask
from autotune.speckle.flatness import TILE, varies
from autotune.speckle.texture.inputs import bright_level, brightness, split_levels
from autotune.speckle.texture.network import Prediction, encode_tiles, pool, predict_per_tile
from autotune.speckle.variogram import mixed_variance

LEAST_TILES = 2
_MOST_TILES = 400
_MOST_MISSING = 0.02
_LEAST_VARYING = 0.8
# Enlargement by nearest neighbour makes blocks of speckle, which the network takes for ground.
_MOST_COPIES = 0.2
_LEAST_SHARE_IN_BOTH = 0.5
_MOST_SPECKLE_IN_COMMON = 0.4
_MOST_LAG_ONE_DIFFERENCE = 0.15
_MOST_LOOKS_RATIO = 1.4
# The darker band's looks over the brighter's. Too much noise floor put back raises them, and does a
# filter no harm. A floor that is still subtracted lowers them, and a filter must allow for that.
_DARKER_LOOKS = (0.72, 1.8)
# In nepers of intensity, about 4 dB. A floor changes the looks of equally bright ground alike.
_LEAST_FLOOR_CONTRAST = 0.9


@dataclass(frozen=True)
class EncodedTiles:
    """Tiles as the network's encoder describes them, with top left corners at `places`.

    `windows` are the band's, or the brighter band's of a pair. `views` are (tile, view, feature)
    and `levels` are (tile, band).
    """

    windows: Sequence[Image]
    places: Doubles
    views: Image
    levels: Image

    @property
    def is_paired(self) -> bool:
        return self.levels.shape[1] > 1

    def among(self, chosen: Mask) -> "EncodedTiles":
        return replace(
            self, places=self.places[chosen], views=self.views[chosen], levels=self.levels[chosen]
        )

    def prediction(self) -> Prediction:
        return pool(self.views, brightness(self.levels, bright_level(self.levels[:, 0])))

    def has_other_looks_than(self, other: "EncodedTiles", factor: float) -> bool:
        """Whether the looks differ by this factor, and a wrong noise floor cannot be the cause."""
        fewer, more = sorted((self.prediction(), other.prediction()), key=lambda p: p.looks)
        if more.looks < factor * fewer.looks:
            return False
        contrast = abs(bright_level(self.levels[:, 0]) - bright_level(other.levels[:, 0])).item()
        return (
            contrast < _LEAST_FLOOR_CONTRAST or more.sensor_interval[0] > fewer.sensor_interval[1]
        )

    def tile_looks(self) -> tuple[Image, Image]:
        """The logarithm of each tile's looks, and its likely error."""
        guesses, errors = predict_per_tile(self.views[:, :2])
        weights = errors**-2
        return np.average(guesses, axis=1, weights=weights), weights.sum(axis=1) ** -0.5


def gather_tiles(
    windows: Sequence[Image], corners: Sequence[tuple[int, int]], other: Sequence[Image] | None
) -> EncodedTiles | None:
    """None when too few tiles are whole. `other` is left out unless its speckle is like ours."""
    starts = _tile_starts(windows)
    usable = _are_usable(_cut(windows, starts))
    if usable.sum() < LEAST_TILES:
        return None
    places = (np.array(corners)[starts[:, 0]] + starts[:, 1:]).astype(np.float64)
    if other is not None:
        both = usable & _are_usable(_cut(other, starts))
        if both.sum() >= max(LEAST_TILES, _LEAST_SHARE_IN_BOTH * usable.sum()):
            both = _thinned(both)
            if paired := _of_two_bands([windows, other], starts[both], places[both]):
                return paired
    usable = _thinned(usable)
    return _of_one_band(windows, starts[usable], places[usable])[0]


def _of_one_band(
    windows: Sequence[Image], starts: NDArray[np.int64], places: Doubles
) -> tuple[EncodedTiles, Image]:
    """The encoded tiles of one band, and their logarithms."""
    levels, logs = split_levels(_cut(windows, starts))
    return EncodedTiles(windows, places, encode_tiles(logs)[:, None], levels[:, None]), logs


def _of_two_bands(
    bands: list[Sequence[Image]], starts: NDArray[np.int64], places: Doubles
) -> EncodedTiles | None:
    """The brighter band leads whichever is asked for, so that both get one figure."""
    (first, first_logs), (second, second_logs) = sorted(
        (_of_one_band(windows, starts, places) for windows in bands),
        key=lambda band: -float(band[0].levels.mean()),
    )
    ratios = (first_logs - second_logs) / np.float32(math.sqrt(2))
    if _share_speckle(first_logs, second_logs) or not _are_alike(first, second):
        return None
    return replace(
        first,
        views=np.hstack([first.views, second.views, encode_tiles(ratios)[:, None]]),
        levels=np.hstack([first.levels, second.levels]),
    )


def _share_speckle(first: Image, second: Image) -> bool:
    """Texture is common to both in places and at some lags, and shared speckle at all of them."""
    for lag in (1, 3):
        unshared, *totals = (
            mixed_variance(logs, lag, lag) for logs in (first - second, first, second)
        )
        in_common = 1 - unshared / np.maximum(np.sum(totals, axis=0), 1e-30)
        if np.quantile(in_common, 0.2) < _MOST_SPECKLE_IN_COMMON:
            return False
    return True


def _are_alike(brighter: EncodedTiles, darker: EncodedTiles) -> bool:
    one, other = brighter.prediction(), darker.prediction()
    difference = max(abs(one.rows[0] - other.rows[0]), abs(one.cols[0] - other.cols[0]))
    fewest, most = _DARKER_LOOKS
    return (
        difference <= _MOST_LAG_ONE_DIFFERENCE
        and fewest <= other.looks / one.looks <= most
        and not brighter.has_other_looks_than(darker, _MOST_LOOKS_RATIO)
    )


def _tile_starts(windows: Sequence[Image]) -> NDArray[np.int64]:
    """The window, row and column of each tile of a grid that reaches every window's edges."""
    starts = []
    for at, window in enumerate(windows):
        if min(window.shape) >= TILE:
            rows, cols = (
                np.linspace(0, n - TILE, round(n / TILE), dtype=int) for n in window.shape
            )
            starts += [(at, row, col) for row in rows for col in cols]
    return np.array(starts, np.int64).reshape(-1, 3)


def _cut(windows: Sequence[Image], starts: NDArray[np.int64]) -> Image:
    tiles = [windows[at][row : row + TILE, col : col + TILE] for at, row, col in starts.tolist()]
    return np.array(tiles, np.float32).reshape(-1, TILE, TILE)


def _are_usable(tiles: Image) -> Mask:
    varying = varies(tiles.swapaxes(0, 1)).mean(axis=(0, 2))
    missing = np.isnan(tiles).mean(axis=(1, 2))
    finite = ~np.isinf(tiles).any(axis=(1, 2))
    copies = np.maximum(
        (tiles[:, 1:] == tiles[:, :-1]).mean(axis=(1, 2)),
        (tiles[:, :, 1:] == tiles[:, :, :-1]).mean(axis=(1, 2)),
    )
    # Coarse quantisation makes neighbours equal too, but also pixels that are far apart.
    is_speckle = (varying >= _LEAST_VARYING) & (copies <= _MOST_COPIES + 2 * (1 - varying))
    return np.asarray(is_speckle & (missing <= _MOST_MISSING) & finite)


def _thinned(chosen: Mask) -> Mask:
    """At random, since a regular step would keep whole columns of tiles and skip the rest."""
    kept = np.zeros_like(chosen)
    kept[np.random.default_rng(0).permutation(np.flatnonzero(chosen))[:_MOST_TILES]] = True
    return kept
