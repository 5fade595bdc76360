"""Bayesian shrinkage of the amplitude's undecimated wavelet transform (Argenti and others)."""

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.separable import box_mean, filter_both
from autotune.filters.kernels.starlet import Levels
from autotune.filters.scene import Scene
from autotune.filters.wavelet.amplitude import (
    Shrinkage,
    TargetPercentile,
    VarianceWindow,
    shrinkage_halo,
)
from autotune.filters.wavelet.shrinkage import (
    gaussian_estimate,
    generalised_estimate,
    kurtosis_terms,
    laplacian_estimate,
)

# The kurtosis is pooled over a grid of local windows, this many pixels apart.
_POOL_TAPS, _POOL_STEP = np.full(3, 1 / 5, np.float32), 7


@speckle_filter("udwt-lmmse", halo=shrinkage_halo, uses_correlation=when_correlated)
def udwt_lmmse(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, each coefficient scaled by its share of signal.

    References
    ----------
    Argenti and Alparone (2002), "Speckle removal from SAR images in the undecimated wavelet
    domain", IEEE Trans. Geosci. Remote Sens. 40(11).
    """
    shrinkage = Shrinkage.of(scene, levels, window, target_percentile, correlated)
    return shrinkage.despeckle(image, lambda subband: gaussian_estimate)


@speckle_filter("udwt-map-lg", halo=shrinkage_halo, uses_correlation=when_correlated)
def udwt_map_lg(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, soft-thresholded as a Laplacian signal under Gaussian noise.

    References
    ----------
    Argenti, Bianchi, Lapini and Alparone (2012), "Fast MAP despeckling based on Laplacian-Gaussian
    modeling of wavelet coefficients", IEEE Geosci. Remote Sens. Lett. 9(1).
    """
    shrinkage = Shrinkage.of(scene, levels, window, target_percentile, correlated)
    return shrinkage.despeckle(image, lambda subband: laplacian_estimate)


@speckle_filter(
    "udwt-map-gg",
    halo=lambda params: shrinkage_halo(params) + 2 * _POOL_STEP + 4,
    uses_correlation=when_correlated,
)
def udwt_map_gg(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, shrunk as a generalised Gaussian signal whose shape is estimated.

    References
    ----------
    Argenti, Bianchi and Alparone (2006), "Multiresolution MAP despeckling of SAR images based on
    locally adaptive generalized Gaussian PDF modeling", IEEE Trans. Image Process. 15(11).
    """
    shrinkage = Shrinkage.of(scene, levels, window, target_percentile, correlated)
    return shrinkage.despeckle(image, lambda subband: _estimate_with_shape)


def _estimate_with_shape(band: Image, signal: Image, noise: Image) -> Image:
    fourth, square = map(_pooled, kurtosis_terms(band, signal, noise))
    with np.errstate(divide="ignore", invalid="ignore"):
        return generalised_estimate(band, signal, noise, fourth / square)


def _pooled(image: Image) -> Image:
    return filter_both(box_mean(image, _POOL_STEP), _POOL_TAPS, _POOL_STEP)
