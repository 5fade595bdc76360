"""Whether the ground of one set of dates lies beside that of another."""

import math

import numpy as np
from scipy import fft

from autotune.core.arrays import Image
from autotune.speckle.agreement.sample import FEWEST_TILES, TILE, DateSet, padded_shape
from autotune.speckle.tiles import cut_tiles

_NEAR_SHIFT = 2
# Standard errors by which a shift must fit better than none, and a far one stand out from the rest.
_SHIFT_ERRORS, _PEAK_ERRORS = 4.0, 5.5


def clear_shift(one: DateSet, other: DateSet) -> tuple[int, int] | None:
    """Where the cross-covariance of the details peaks, if that is clearly not at zero."""
    shape = padded_shape(one.detail)
    covariance = fft.irfft2((one.spectrum.conj() * other.spectrum).sum(axis=0), shape)
    peak = np.unravel_index(covariance.argmax(), shape)
    rows, cols = (int((at + n // 2) % n - n // 2) for at, n in zip(peak, shape, strict=True))
    # Opposite relief gives a trough at zero, and a ring of small peaks around it.
    if (rows, cols) == (0, 0) or covariance[peak] < -covariance[0, 0]:
        return None
    if max(abs(rows), abs(cols)) <= _NEAR_SHIFT:
        tile = TILE // 2
    elif covariance[peak] > max(_PEAK_ERRORS * covariance.std(), 1.2 * covariance[-rows, -cols]):
        # Among so many shifts, some would line up a few parcels or ships by chance.
        tile = max(TILE // 2, min(shape) // 5)
    else:
        return None
    here, ahead = _overlap(one.detail, -rows, -cols), _overlap(one.detail, rows, cols)
    behind, there = _overlap(other.detail, -rows, -cols), _overlap(other.detail, rows, cols)
    # The product with the shift, less that without. Ground that is in place favours the second.
    gain = here * there - (here * behind + ahead * there) / 2
    gains = cut_tiles(list(gain), tile).sum(axis=(1, 2))
    gains = gains[gains != 0]
    if len(gains) < FEWEST_TILES:
        return None
    is_significant = gains.mean() * math.sqrt(len(gains)) > _SHIFT_ERRORS * gains.std(ddof=1)
    return (rows, cols) if is_significant else None


def _overlap(patches: Image, rows: int, cols: int) -> Image:
    """The patches less their first `rows` and `cols`, or their last where those are negative."""
    down, across = (slice(by, None) if by >= 0 else slice(by) for by in (rows, cols))
    return patches[:, down, across]
