"""The MAP wavelet filters that treat each class of texture apart: reconstructions.

A coefficient's class is set by its texture energy, the local variance of signal over that of noise.
"""

from collections import defaultdict
from functools import partial
from itertools import product
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image, evenly
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.separable import fill_gaps
from autotune.filters.kernels.starlet import Levels
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.filters.wavelet.amplitude import (
    Estimator,
    Shrinkage,
    Subband,
    TargetPercentile,
    VarianceWindow,
    shrinkage_halo,
)
from autotune.filters.wavelet.shrinkage import (
    LAPLACIAN_KURTOSIS,
    gaussian_estimate,
    generalised_estimate,
    kurtosis_terms,
    laplacian_estimate,
)
from autotune.filters.wavelet.stationary_wavelet import reach

TexturedAbove = Annotated[
    float, Rule("Signal over noise, in variance, from which ground counts as textured.", 0.01, 1000)
]
StrongAbove = Annotated[
    float, Rule("The same for strong structure, which is left as it is.", 0.01, 10_000)
]

_HOMOGENEOUS, _TEXTURED, _STRONG = range(3)
_PIECE, _PIECES = 128, 8


@speckle_filter("udwt-map-lg-s", halo=shrinkage_halo, uses_correlation=when_correlated)
def udwt_map_lg_s(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    textured_above: TexturedAbove = 3.0,
    strong_above: StrongAbove = 30.0,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets: soft-thresholded on flat ground, scaled linearly on texture.

    References
    ----------
    A reconstruction after Argenti, Bianchi, Lapini and Alparone (2012), "Fast MAP despeckling based
    on Laplacian-Gaussian modeling of wavelet coefficients", IEEE Geosci. Remote Sens. Lett. 9(1).
    """

    def estimate(band: Image, signal: Image, noise: Image) -> Image:
        flat, textured = (
            rule(band.copy(), signal, noise) for rule in (laplacian_estimate, gaussian_estimate)
        )
        classes = texture_classes(signal, noise, (textured_above, strong_above))
        return np.where(classes == _HOMOGENEOUS, flat, np.where(classes == _STRONG, band, textured))

    shrinkage = Shrinkage.of(scene, levels, window, target_percentile, correlated)
    return shrinkage.despeckle(image, lambda subband: estimate)


@speckle_filter("udwt-map-gg-s", halo=shrinkage_halo, uses_correlation=when_correlated)
def udwt_map_gg_s(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    textured_above: TexturedAbove = 1.0,
    strong_above: StrongAbove = 30.0,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, shrunk as a generalised Gaussian with a shape for each texture.

    References
    ----------
    A reconstruction after Bianchi, Argenti and Alparone (2008), "Segmentation-based MAP despeckling
    of SAR images in the undecimated wavelet domain", IEEE Trans. Geosci. Remote Sens. 46(9).
    """
    shrinkage = Shrinkage.of(scene, levels, window, target_percentile, correlated)
    limits = textured_above, strong_above
    kurtoses = scene.constant(
        ("class kurtoses", shrinkage, limits),
        lambda: class_kurtoses(_pieces(scene.windows), shrinkage, limits),
    )

    def estimate(subband: Subband, band: Image, signal: Image, noise: Image) -> Image:
        classes = texture_classes(signal, noise, limits)
        shrunk = generalised_estimate(band.copy(), signal, noise, kurtoses[subband][classes])
        return np.where(classes == _STRONG, band, shrunk)

    return shrinkage.despeckle(image, lambda subband: partial(estimate, subband))


def texture_classes(signal: Image, noise: Image, limits: tuple[float, float]) -> NDArray[np.int8]:
    textured, strong = (signal > np.float32(limit) * noise for limit in limits)
    return np.where(strong, np.int8(_STRONG), textured.view(np.int8))


def class_kurtoses(
    pieces: list[Image], shrinkage: Shrinkage, limits: tuple[float, float]
) -> dict[Subband, Image]:
    """The signal's kurtosis in each class of each subband. Bright and dark ground count alike."""
    # One sample of a Laplacian stands in for a class that the pieces lack.
    sums = defaultdict[Subband, Image](lambda: np.array([[LAPLACIAN_KURTOSIS], [1]], np.float32))

    def adder(piece: Image, subband: Subband) -> Estimator:
        def add(band: Image, signal: Image, noise: Image) -> Image:
            counted = ~np.isnan(piece) & (noise > 0)
            signal, noise = signal[counted], noise[counted]
            classes, total = texture_classes(signal, noise, limits), signal + noise
            terms = kurtosis_terms(band[counted] / np.sqrt(total), signal / total, noise / total)
            by_class = [np.bincount(classes, term, _STRONG + 1) for term in terms]
            sums[subband] = sums[subband] + np.array(by_class, np.float32)
            return band

        return add

    for piece in pieces:
        amplitude = fill_gaps(np.sqrt(shrinkage.without_targets(piece)[0]), reach(shrinkage.levels))
        shrinkage.shrink(amplitude, partial(adder, piece))
    return {subband: fourth / square for subband, (fourth, square) in sums.items()}


def _pieces(windows: list[Image]) -> list[Image]:
    """A few squares spread over the scene's sample, so that the cost does not grow with it."""
    squares = [
        window[top : top + _PIECE, left : left + _PIECE]
        for window in windows
        for top, left in product(*(range(0, max(n - _PIECE, 0) + 1, _PIECE) for n in window.shape))
    ]
    squares = [square for square in squares if (square > 0).any()] or squares
    return [np.ascontiguousarray(squares[at]) for at in evenly(len(squares), _PIECES)]
