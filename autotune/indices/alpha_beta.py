"""The alpha-beta index of Gomez, Buemi, Jacobo-Berlles and Mejail (2016), equation 4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.indices.flat_ground import flat_ground
from autotune.indices.ratio import Images, as_crops, ratio_crops
from autotune.indices.ratio_edges import ratio_edges
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.flatness import TILE
from autotune.speckle.model import SpeckleModel
from autotune.speckle.tiles import cut_tiles, unit_mean


@dataclass(frozen=True)
class AlphaBetaScore:
    """value = alpha x enl_residue + (1 - alpha) x mean_residue + beta."""

    value: float
    enl_residue: float
    mean_residue: float
    beta: float
    signed_term: float = 0.0
    """alpha x enl_residue, before its sign is dropped."""


class AlphaBeta:
    """Alpha-beta for any number of filtered versions of one noisy image. Lower is better.

    `region` is the homogeneous area, a mask for each crop. Without it the flat tiles are found,
    and the noisy ENL is pooled over them with each scaled to its own mean.
    """

    def __init__(
        self,
        noisy: Images,
        model: SpeckleModel,
        *,
        region: Mask | Sequence[Mask] | None = None,
        alpha: float = 0.5,
    ) -> None:
        self.noisy, self.model, self.alpha = as_crops(noisy), model, alpha
        if region is None:
            self.region = flat_ground(self.noisy, model)
            tiles = cut_tiles(self.noisy, TILE)[cut_tiles(self.region, TILE).any(axis=(1, 2))]
            flat: np.ndarray = unit_mean(tiles).ravel()
        else:
            self.region = [region] if isinstance(region, np.ndarray) else list(region)
            flat = self._inside(self.noisy)
        self._noisy_enl = _mean_and_enl(flat)[1]
        self._noisy_edges = self._edges(self.noisy)

    def __call__(self, filtered: Images) -> AlphaBetaScore:
        return self.of_ratio(ratio_crops(self.noisy, filtered))

    def of_ratio(self, ratios: list[Image]) -> AlphaBetaScore:
        if not math.isfinite(self._noisy_enl):
            raise UndefinedIndexError("the image has no homogeneous region with speckle in it")
        mean, enl = _mean_and_enl(self._inside(ratios))
        if not math.isfinite(enl):
            raise UndefinedIndexError("the ratio image is constant on the homogeneous region")
        enl_residue, mean_residue = abs(self._noisy_enl - enl), abs(1 - mean)
        beta = _correlation(self._noisy_edges, self._edges(ratios))
        value = self.alpha * enl_residue + (1 - self.alpha) * mean_residue + beta
        signed = self.alpha * (enl - self._noisy_enl)
        return AlphaBetaScore(value, enl_residue, mean_residue, beta, signed)

    def _inside(self, crops: list[Image]) -> Image:
        return np.concatenate([crop[mask] for crop, mask in zip(crops, self.region, strict=True)])

    def _edges(self, crops: list[Image]) -> Mask:
        pairs = zip(crops, self.noisy, strict=True)
        return np.concatenate([ratio_edges(crop, self.model)[~np.isnan(z)] for crop, z in pairs])


def _mean_and_enl(values: np.ndarray) -> tuple[float, float]:
    values = values[~np.isnan(values)].astype(np.float64)
    if values.size < 2 or values.min() == values.max():
        return math.nan, math.nan
    return float(values.mean()), float(values.mean() ** 2 / values.var(ddof=1))


def _correlation(first: Mask, second: Mask) -> float:
    """Pearson's correlation of two binary maps, and 0 when either is blank."""
    one, other, both = (int(np.count_nonzero(m)) / m.size for m in (first, second, first & second))
    spread = math.sqrt(one * (1 - one) * other * (1 - other))
    return (both - one * other) / spread if spread else 0.0
