"""Values that are not what they seem: zeros among dB, lost dark pixels, a fading border."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from autotune.core.arrays import Image
from autotune.speckle.tiles import cut_tiles, valid_mean

_BORDER_BELOW_DB = 26
_EDGE_PROBES, _PROBE_WIDTH, _PROBE_DEPTH = 5, 16, 1024


def has_stray_zeros(decibels: Sequence[Image]) -> bool:
    """Whether exactly 0 dB is far commoner than the values around it, as a fill is."""
    near = np.concatenate([window[np.abs(window) <= 1] for window in decibels])
    zeros = np.count_nonzero(near == 0)
    return bool(zeros > 3 * np.unique(near[near != 0], return_counts=True)[1].max(initial=0) + 1)


def has_lost_dark_pixels(intensities: Sequence[Image]) -> bool:
    """Whether lone gaps riddle the darkest ground, as when zeros and negatives go to dB."""
    levels, are_lone = [], []
    for window in intensities[:: 1 + len(intensities) // 8]:
        if np.isnan(window).any():
            tiles = cut_tiles([window], 8)
            tiles = tiles[np.isnan(tiles).mean(axis=(1, 2)) < 0.75]
            gaps = np.isnan(tiles)
            flips = (
                (gaps[:, 1:] != gaps[:, :-1]).sum((1, 2)),
                (gaps[..., 1:] != gaps[..., :-1]).sum((1, 2)),
            )
            levels.append(valid_mean(tiles, (1, 2)))
            are_lone.append(np.minimum(*flips) >= 6)
    if not levels:
        return False
    level, riddled = np.concatenate(levels), np.concatenate(are_lone)
    if riddled.sum() < max(12, 0.02 * len(level)):
        return False
    return bool(
        riddled.mean() > 0.9 or np.median(level[riddled]) < np.quantile(level[~riddled], 0.75) / 2
    )


def has_faint_border(shape: tuple[int, int], read: Callable[[slice, slice], Image]) -> bool:
    """Whether, in from an edge, the image is darker than any ground and then jumps to its level."""
    if max(shape) <= _PROBE_DEPTH:  # as the dates of a cube may be, where each read is slow
        whole = read(slice(0, shape[0]), slice(0, shape[1]))

        def read(rows: slice, cols: slice) -> Image:
            return whole[rows, cols]

    faint = 0
    for axis in (0, 1):
        depth, along = min(shape[axis], _PROBE_DEPTH), shape[1 - axis]
        for inward, span in ((1, slice(0, depth)), (-1, slice(shape[axis] - depth, shape[axis]))):
            starts = np.linspace(0, max(along - _PROBE_WIDTH, 0), _EDGE_PROBES).astype(int)
            across = [slice(start, start + _PROBE_WIDTH) for start in starts.tolist()]
            probes = (read(span, strip) if axis == 0 else read(strip, span).T for strip in across)
            faint = max(faint, sum(_starts_faint(probe[::inward]) for probe in probes))
    return faint >= 3


def _starts_faint(probe: Image) -> bool:
    profile = valid_mean(probe, 1)
    profile = profile[profile > 0]
    if len(profile) < 24:
        return False
    beyond = ndimage.median_filter(profile[:400], 9).max()
    return bool(
        np.median(profile[:3])
        < min(beyond, np.median(profile[-len(profile) // 2 :]) * 3) / 10 ** (_BORDER_BELOW_DB / 10)
    )
