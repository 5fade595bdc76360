"""How close a filtered image is to a clean one: table I of Argenti and others (2013).

All are taken on amplitude, over the pixels that are valid in both images.
"""

import math
from functools import cached_property

import numpy as np
from scipy import ndimage
from skimage import feature, metrics

from autotune.core.arrays import Doubles, Mask
from autotune.indices.classical.windows import amplitude_of, window_mean
from autotune.indices.ratio import Images, as_crops
from autotune.indices.undefined import UndefinedIndexError

SSIM_WINDOW = 7
PRATT_ALPHA = 1 / 9
_CANNY_SIGMA = 2.0
# What Canny's detector, at that sigma, measures across steps of about 1.5 and 3 dB.
_CANNY_THRESHOLDS = (2.2, 4.4)


class Fidelity:
    """One filtered image beside its reference. Each method is an index."""

    def __init__(self, filtered: Images, reference: Images) -> None:
        self._pairs = []
        for estimate, truth in zip(as_crops(filtered), as_crops(reference), strict=True):
            both = np.stack([amplitude_of(estimate), amplitude_of(truth)])
            both[:, np.isnan(both).any(axis=0)] = np.nan
            self._pairs.append(both)

    def mse(self) -> float:
        return float(metrics.mean_squared_error(*self._values))

    def snr(self) -> float:
        """The reference's variance over the squared error, in dB."""
        truth = self._values[1]
        if truth.min() == truth.max():
            raise UndefinedIndexError("the reference is constant")
        return self._over_error_db(truth.var())

    def psnr(self) -> float:
        """The reference's peak, squared, over the squared error, in dB."""
        return self._over_error_db(self._peak**2)

    def ssim(self) -> float:
        """Wang's mean structural similarity, over the windows that are wholly valid."""
        similarities = []
        for pair in self._pairs:
            complete = ~np.isnan(window_mean(pair[1], SSIM_WINDOW))
            if complete.any():
                _, similarity = metrics.structural_similarity(
                    *np.nan_to_num(pair), win_size=SSIM_WINDOW, data_range=self._peak, full=True
                )
                similarities.append(similarity[complete])
        if not similarities:
            raise UndefinedIndexError(f"no {SSIM_WINDOW} x {SSIM_WINDOW} window is wholly valid")
        return float(np.concatenate(similarities).mean())

    def ncc(self) -> float:
        """The normalised cross-correlation, with the means left in."""
        return _cosine(self._values, "one of the images is all zero")

    def edge_correlation(self) -> float:
        """Pearson's correlation of the two Laplacians."""
        details = _pooled([_laplacian(pair) for pair in self._pairs])
        details -= details.mean(axis=1, keepdims=True)
        return _cosine(details, "one of the images has no detail")

    def fom(self) -> float:
        """Pratt's figure of merit of the two edge maps: 1 when they are the same."""
        truth = self._values[1]
        darkest = truth[truth > 0].min(initial=self._peak)
        merit, detected, ideal = 0.0, 0, 0
        for pair in self._pairs:
            edges, true_edges = (_edges(amplitude, darkest) for amplitude in pair)
            detected, ideal = detected + edges.sum(), ideal + true_edges.sum()
            if true_edges.any():
                distances = ndimage.distance_transform_edt(~true_edges)[edges]
                merit += np.sum(1 / (1 + PRATT_ALPHA * distances**2))
        if not ideal:
            raise UndefinedIndexError("the reference has no edge of 3 dB or more")
        return float(merit / max(detected, ideal))

    @cached_property
    def _values(self) -> Doubles:
        return _pooled(self._pairs)

    @cached_property
    def _peak(self) -> float:
        if not (peak := float(self._values[1].max())):
            raise UndefinedIndexError("the reference is all zero")
        return peak

    def _over_error_db(self, power: float) -> float:
        if not (error := self.mse()):
            raise UndefinedIndexError("the image equals its reference, so the ratio is infinite")
        return 10 * math.log10(power / error)


def _pooled(pairs: list[Doubles]) -> Doubles:
    """The valid values of the filtered image and of the reference, as two rows."""
    values = np.hstack([pair[:, ~np.isnan(pair[1])] for pair in pairs])
    if not values.size:
        raise UndefinedIndexError("the image and its reference share too few valid pixels")
    return values


def _cosine(values: Doubles, why_undefined: str) -> float:
    first, second = values
    if not (norms := math.sqrt(first @ first) * math.sqrt(second @ second)):
        raise UndefinedIndexError(why_undefined)
    return float(first @ second / norms)


def _laplacian(pair: Doubles) -> Doubles:
    vertical, horizontal = (
        pair[:, :-2, 1:-1] + pair[:, 2:, 1:-1],
        pair[:, 1:-1, :-2] + pair[:, 1:-1, 2:],
    )
    return vertical + horizontal - 4 * pair[:, 1:-1, 1:-1]


def _edges(amplitude: Doubles, darkest: float) -> Mask:
    """Canny's edges of the image in dB, so that dark ground counts as much as bright."""
    valid = ~np.isnan(amplitude)
    decibels = 20 * np.log10(np.fmax(amplitude, darkest) / darkest)
    return np.asarray(feature.canny(decibels, _CANNY_SIGMA, *_CANNY_THRESHOLDS, mask=valid))
