"""The target-to-clutter ratio: 20 log10 of a patch's highest amplitude over its mean."""

import numpy as np
from scipy import ndimage

from autotune.indices.classical.windows import amplitude_of, window_mean
from autotune.indices.ratio import Images, as_crops
from autotune.indices.undefined import UndefinedIndexError

PATCH = 15
MOST_TARGETS = 10
LEAST_RATIO_DB = 14.0
"""Single-look speckle passes this a few times in a thousand million pixels."""


class TargetToClutter:
    """The mean ratio over the noisy image's clearest point targets, in any version of it."""

    def __init__(self, noisy: Images) -> None:
        ranked = []
        for at, crop in enumerate(as_crops(noisy)):
            amplitude = amplitude_of(crop)
            clutter = window_mean(amplitude, PATCH)
            peaks = amplitude == ndimage.maximum_filter(np.nan_to_num(amplitude), PATCH)
            rows, cols = np.nonzero(peaks & (amplitude > clutter * 10 ** (LEAST_RATIO_DB / 20)))
            ratios = amplitude[rows, cols] / clutter[rows, cols]
            ranked += [(ratio, at, *spot) for ratio, *spot in zip(ratios, rows, cols, strict=True)]
        self.targets = [target[1:] for target in sorted(ranked, reverse=True)[:MOST_TARGETS]]

    def __call__(self, images: Images) -> float:
        if not self.targets:
            raise UndefinedIndexError(
                f"no point target stands {LEAST_RATIO_DB:g} dB above its {PATCH} x {PATCH} patch"
            )
        crops, half = as_crops(images), PATCH // 2
        patches = np.stack(
            [
                amplitude_of(crops[at][row - half : row + half + 1, col - half : col + half + 1])
                for at, row, col in self.targets
            ]
        )
        clutter = patches.mean(axis=(1, 2))
        if not (clutter > 0).all():
            raise UndefinedIndexError("the patch around a point target is zero or has no data")
        return float(np.mean(20 * np.log10(patches.max(axis=(1, 2)) / clutter)))
