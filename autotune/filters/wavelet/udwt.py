"""Bayesian shrinkage of the amplitude's undecimated wavelet transform (Argenti and others)."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from scipy import special

from autotune.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import MAX_WINDOW, Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.targets import TARGET_HALO, lift_targets
from autotune.filters.wavelet.shrinkage import (
    gaussian_estimate,
    generalised_estimate,
    laplacian_estimate,
)
from autotune.filters.wavelet.stationary_wavelet import (
    HIGH,
    LOW,
    Shrinker,
    Taps,
    band_filter,
    energy_taps,
    filter_across,
    filter_both,
    filter_down,
    reach,
    shrink_details,
)
from autotune.speckle.model import WHITE, SpeckleModel, coefficient_variances

Levels = Annotated[int, Rule("Levels of the transform. More smooth flat ground further.", 1, 6)]
VarianceWindow = Annotated[
    int,
    Rule("Width over which variances are taken, plus 2 for each level.", 3, MAX_WINDOW, odd=True),
]
TargetPercentile = Annotated[
    float,
    Rule("Point targets above this percentile of the scene stay as they are. 100: none.", 0, 100),
]

_Estimator = Callable[[Image, Image, Image], Image]

_LEVEL_WINDOW = 15
_GAIN_WINDOW = 33
_LAPLACIAN_KURTOSIS = 6
# The kurtosis is pooled over a grid of local windows, this many pixels apart.
_POOL_TAPS, _POOL_STEP = np.full(3, 1 / 5, np.float32), 7


def _halo(params: Params) -> int:
    variances = params["window"] // 2 + params["levels"]
    gain = _LEVEL_WINDOW // 2 + _GAIN_WINDOW // 2
    return int(TARGET_HALO + reach(params["levels"]) + variances + gain)


@speckle_filter("udwt-lmmse", halo=_halo, uses_correlation=when_correlated)
def udwt_lmmse(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, each coefficient scaled by its share of signal."""
    return _despeckle(
        image, scene, gaussian_estimate, levels, window, target_percentile, correlated
    )


@speckle_filter("udwt-map-lg", halo=_halo, uses_correlation=when_correlated)
def udwt_map_lg(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    window: VarianceWindow = 9,
    target_percentile: TargetPercentile = 99.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets, soft-thresholded as a Laplacian signal under Gaussian noise."""
    return _despeckle(
        image, scene, laplacian_estimate, levels, window, target_percentile, correlated
    )


@speckle_filter(
    "udwt-map-gg",
    halo=lambda params: _halo(params) + 2 * _POOL_STEP + 4,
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
    """Undecimated wavelets, shrunk as a generalised Gaussian signal whose shape is estimated."""
    return _despeckle(
        image, scene, _estimate_with_shape, levels, window, target_percentile, correlated
    )


def _despeckle(
    image: Image,
    scene: Scene,
    estimate: _Estimator,
    levels: int,
    window: int,
    percentile: float,
    correlated: bool,
) -> Image:
    lifted, targets = lift_targets(image)
    targets &= image >= (scene.percentile(percentile) if percentile < 100 else np.inf)
    ground = np.where(targets, lifted, image)
    amplitude = _filled(np.sqrt(ground), reach(levels))
    speckle = scene.speckle if correlated else WHITE
    shrunk = shrink_amplitude(amplitude, scene.looks, estimate, levels, window, speckle)
    # Ringing beside a strong edge can cross zero.
    least = np.minimum(amplitude, _box_mean(amplitude, 3)) / 2
    smooth = np.where(np.isnan(image), image, np.maximum(shrunk, least) ** 2)
    return np.where(targets, image, smooth * _lost_power(ground, smooth))


def shrink_amplitude(
    amplitude: Image,
    looks: float,
    estimate: _Estimator,
    levels: int,
    window: int,
    speckle: SpeckleModel = WHITE,
) -> Image:
    """`amplitude`, which has no NaN, less noise of `looks` with `speckle`'s correlation."""
    noise_share = np.float32(1 - special.poch(looks, 0.5) ** 2 / looks)
    noise_power = noise_share * amplitude * amplitude

    def shrinker_at(level: int) -> Shrinker:
        width = window + 2 * level
        local = _box_mean(noise_power, width)
        halves = [
            filter_across(local, _noise_taps(level, band, speckle.cols), 1) for band in (LOW, HIGH)
        ]

        def shrink(band: Image, down: int, across: int) -> Image:
            noise = filter_down(halves[across], _noise_taps(level, down, speckle.rows), 1)
            signal = np.maximum(_box_mean(band * band, width) - noise, 0)
            return estimate(band, signal, noise)

        return shrink

    return shrink_details(amplitude, levels, shrinker_at)


def _noise_taps(level: int, band: int, profile: tuple[float, ...]) -> Taps:
    gain = coefficient_variances(band_filter(level, band)[None], profile)[0] if profile else 1
    return energy_taps(level, band) * np.float32(gain)


def _estimate_with_shape(band: Image, signal: Image, noise: Image) -> Image:
    """The signal's fourth moment is the band's, less what Gaussian noise adds to it.

    A signal under the noise shows no shape, so there the kurtosis tends to a Laplacian's.
    """
    squared = band * band
    fourth = squared * squared - noise * (6 * squared - 3 * noise)
    doubt = noise * noise
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = _pooled(fourth + _LAPLACIAN_KURTOSIS * doubt) / _pooled(signal * signal + doubt)
    return generalised_estimate(band, signal, noise, kurtosis)


def _pooled(image: Image) -> Image:
    return filter_both(_box_mean(image, _POOL_STEP), _POOL_TAPS, _POOL_STEP)


def _box_mean(image: Image, width: int) -> Image:
    return filter_both(image, np.full(width // 2 + 1, 1 / width, np.float32), 1)


def _filled(amplitude: Image, distance: int) -> Image:
    """No data takes the mean of the narrowest window that has any, as far as `distance`."""
    filled, width = amplitude.copy(), 7
    while width < 3 * distance and (missing := np.isnan(filled)).any():
        np.copyto(filled, window_means(amplitude, width), where=missing)
        width *= 3
    return np.nan_to_num(filled, copy=False)


def _lost_power(noisy: Image, smooth: Image) -> Image:
    """The factor that gives `smooth` the local mean of `noisy` again.

    Squaring a mean amplitude loses the speckle's variance. Measuring the loss holds whatever looks
    the filter was told. Dividing by the level first keeps bright ground from deciding for dark.
    """
    level = window_means(noisy, _LEVEL_WINDOW)
    level[~(level > 0)] = np.nan
    before, after = (window_means(part / level, _GAIN_WINDOW) for part in (noisy, smooth))
    return np.divide(before, after, out=np.ones_like(before), where=after > 0)
