"""How much of their speckle dates share, as coherent ones and two frames of one pass do."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Doubles, Image
from autotune.speckle.tiles import log_of_positive
from autotune.speckle.variogram import mixed_difference

_MOST_VALUES, _FEWEST_VALUES = 12_000, 150
_LAG = 3
_LARGEST_STEP = 12.0


def high_pass_sample(windows: Sequence[Image]) -> NDArray[np.float16]:
    """A bounded sample of a date's fine pattern. `windows` lie in the same places for each date."""
    step = math.ceil(math.sqrt(sum(window.size for window in windows) / _MOST_VALUES))
    details = (mixed_difference(log_of_positive(window), _LAG, _LAG) for window in windows)
    samples = [detail[::step, ::step].ravel() for detail in details]
    return np.clip(np.concatenate(samples), -_LARGEST_STEP, _LARGEST_STEP).astype(np.float16)


def ratio_variances(samples: Sequence[NDArray[np.float16]]) -> Doubles:
    """For each two dates, the variance of one's log speckle that their ratio shows, or NaN."""
    valid = np.array([~np.isnan(sample) for sample in samples], np.float32)
    values = np.nan_to_num(np.array(samples, np.float32))
    squares, counts = values**2 @ valid.T, (valid @ valid.T).astype(np.float64)
    counts[counts < _FEWEST_VALUES] = np.nan
    return np.asarray((squares + squares.T - 2 * values @ values.T) / (8 * counts))


def shared_speckle(samples: Sequence[NDArray[np.float16]]) -> Doubles:
    """The correlation of each two dates' speckle, if that of the usual pair is zero."""
    variances = ratio_variances(samples)
    pairs = variances[np.triu_indices(len(samples), 1)]
    pairs = pairs[pairs > 0]
    usual = np.quantile(pairs, 0.6, method="higher") if pairs.size else np.nan
    shared = np.nan_to_num(1 - variances / usual)
    np.fill_diagonal(shared, 1)
    return np.asarray(shared)
