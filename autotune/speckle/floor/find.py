"""Decide whether a noise floor was subtracted from an image, and measure it."""

from collections.abc import Sequence

import numpy as np

from autotune.core.arrays import Image
from autotune.speckle.floor.cells import measure_cells
from autotune.speckle.floor.evidence import cells_with_floor
from autotune.speckle.floor.noise_floor import NoiseFloor
from autotune.speckle.floor.power import fit_floor
from autotune.speckle.floor.variation import floor_over_image

# Ringing from a cubic resampling leaves fewer negative values than this.
_PLAINLY_NEGATIVE = 0.08


def find_noise_floor(
    windows: Sequence[Image],
    corners: Sequence[tuple[int, int]],
    shape: tuple[int, int],
    *,
    looks: float | None = None,
) -> NoiseFloor | None:
    """The noise that was subtracted, or None if there was none or the image cannot tell.

    Parameters
    ----------
    windows : arrays
        Linear intensity as stored, with NaN for no data: the whole image, or parts of any shape.
        Many small parts, or strips across the track, show best how the floor varies.
    corners : (row, col) pairs
        Where each window starts.
    shape : (rows, cols)
        Of the whole image.
    looks : float, optional
        The looks, if they are known. They count only where all the ground is equally dark.
    """
    if not len(windows):
        return None
    cells = measure_cells(windows, corners)
    selection = cells_with_floor(cells)
    if selection is None:
        return _under_the_negatives(windows)
    return floor_over_image(cells, fit_floor(cells, selection, looks), shape)


def _under_the_negatives(windows: Sequence[Image]) -> NoiseFloor | None:
    """An image too small to measure may still show its floor, under which no value lies."""
    negatives = np.concatenate([window[window < 0] for window in windows])
    valid = sum(np.count_nonzero(~np.isnan(window)) for window in windows)
    if len(negatives) <= _PLAINLY_NEGATIVE * valid or np.mean(negatives == negatives.min()) > 0.5:
        return None  # one value that is repeated is a fill
    return NoiseFloor.constant(-1.05 * float(np.quantile(negatives, 0.002)))
