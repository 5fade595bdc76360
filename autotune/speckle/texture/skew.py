"""Allow for texture as fine as a pixel, which the network cannot tell from white speckle.

The logarithm of Gamma speckle has a known negative skew. Symmetrical texture that leaves the
speckle a share p of the variance leaves p squared of that skew.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from autotune.core.arrays import Image
from autotune.speckle.texture.network import Prediction
from autotune.speckle.tiles import valid_mean

# Under speckle more correlated than this, such texture shows in the spectrum.
_MOST_CORRELATION = 0.5
# Averaging with unequal weights takes some skew from speckle that is pure.
_KEPT_BY_PURE_SPECKLE = 0.8
_LEAST_KEPT = 0.3
# Texture with a negative skew of its own, as under the K law, hides more than a symmetrical one.
_WORST_POWER = 1.4
# Rounding to zero cuts off the tail that makes the skew.
_MOST_ZEROS = 0.004


def with_finest_texture(prediction: Prediction, log: Image, flat_looks: float) -> Prediction:
    """More looks, where flat tiles of `log` intensity lack more skew than the network explains."""
    if max(prediction.rows[0], prediction.cols[0]) > _MOST_CORRELATION:
        return prediction
    if np.isneginf(log).mean() > _MOST_ZEROS:
        return prediction
    log = np.where(np.isfinite(log), log, np.float32(np.nan))
    centred = log - valid_mean(log, (1, 2))[:, None, None]
    squares = centred * centred
    skews = valid_mean(squares * centred, (1, 2)) / valid_mean(squares, (0, 1, 2)) ** 1.5
    of_gamma = special.polygamma(2, flat_looks) / special.polygamma(1, flat_looks) ** 1.5
    shares = skews / (of_gamma * min(flat_looks / prediction.looks, 1) ** 2)
    kept, error = float(shares.mean()), float(shares.std(ddof=1)) / math.sqrt(len(shares))
    if kept + 2 * error >= _KEPT_BY_PURE_SPECKLE:
        return prediction
    # Texture that the network saw may have a positive skew, which would account for the loss.
    likely = flat_looks / math.sqrt(max(kept / _KEPT_BY_PURE_SPECKLE, _LEAST_KEPT))
    most = flat_looks / max(kept - error, _LEAST_KEPT) ** _WORST_POWER
    fewest, most_predicted = prediction.interval
    return replace(
        prediction,
        looks=max(prediction.looks, likely),
        interval=(fewest, max(most, most_predicted)),
    )
