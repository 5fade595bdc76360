"""M on the residual of an additive Gaussian model: appendix B of Gomez, Ospina and Frery (2017).

The appendix gives the idea and no formula, so each term here is M's, turned from ratio to residual.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import special

from autotune.core.arrays import Image
from autotune.indices.blind import Figures
from autotune.indices.m import DISTANCE, LEVELS, TILE, delta_h
from autotune.indices.undefined import UndefinedIndexError
from autotune.speckle.tiles import cut_tiles

_FLATTEST_SHARE = 0.1
_VARIANCE_TOLERANCE = 1.15


def additive_indices(noisy: Sequence[Image], filtered: Sequence[Image]) -> Figures:
    """The images are values to which noise was added, and may be negative."""
    residuals = [before - after for before, after in zip(noisy, filtered, strict=True)]
    values = np.concatenate([residual[~np.isnan(residual)] for residual in residuals])
    figures = Figures()
    with figures.attempt("m_additive", "m_additive_first_order", "m_additive_delta_h"):
        if not values.max() > values.min():
            raise UndefinedIndexError("the residual is constant")
        first, second = _first_order(noisy, residuals), delta_h(residuals, LEVELS, DISTANCE)
        figures.values.update(
            m_additive=(first + second) / 2, m_additive_first_order=first, m_additive_delta_h=second
        )
    with figures.attempt("anderson_darling"):
        figures.values["anderson_darling"] = anderson_darling(values)
    return figures


def anderson_darling(values: NDArray[np.floating]) -> float:
    """A² against the normal law of the same mean and variance. Above 1.04 rejects it at 1 %."""
    ordered = np.sort(values).astype(float)
    if not ordered[-1] > ordered[0]:
        raise UndefinedIndexError("the residual is constant")
    scores = (ordered - ordered.mean()) / ordered.std(ddof=1)
    tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return float(-len(scores) - np.arange(1, 2 * len(scores), 2) @ tails / len(scores))


def _first_order(noisy: Sequence[Image], residuals: Sequence[Image]) -> float:
    """On the flattest tiles, the residual should have all the variance, and no mean."""
    tiles, left = (cut_tiles(list(images), TILE).astype(float) for images in (noisy, residuals))
    variances = tiles.var(axis=(1, 2))
    usable = variances > 0
    if not usable.any():
        raise UndefinedIndexError(f"no {TILE} x {TILE} tile is wholly valid and varies")
    least = np.quantile(variances[usable], _FLATTEST_SHARE)
    flat = usable & (variances <= _VARIANCE_TOLERANCE * least)
    lost = np.abs(1 - left[flat].var(axis=(1, 2)) / variances[flat])
    shift = np.abs(left[flat].mean(axis=(1, 2))) / np.sqrt(variances[flat])
    return float(50 * np.mean(lost + shift))
