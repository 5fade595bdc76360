"""What the Bayesian wavelet filters share: the amplitude's subbands, their signal and noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeAlias

import numpy as np

from autotune.core.arrays import Image, Mask
from autotune.filters.kernels.moments import window_means
from autotune.filters.kernels.separable import (
    Taps,
    box_mean,
    fill_gaps,
    filter_across,
    filter_down,
)
from autotune.filters.parameters import MAX_WINDOW, Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.targets import TARGET_HALO, lift_targets
from autotune.filters.wavelet.stationary_wavelet import (
    HIGH,
    LOW,
    Shrinker,
    correlation_gain,
    energy_taps,
    reach,
    shrink_details,
)
from autotune.speckle.model import SpeckleModel, speckle_share

VarianceWindow = Annotated[
    int,
    Rule("Width over which variances are taken, plus 2 for each level.", 3, MAX_WINDOW, odd=True),
]
TargetPercentile = Annotated[
    float,
    Rule("Point targets above this percentile of the scene stay as they are. 100: none.", 0, 100),
]

Subband: TypeAlias = tuple[int, int, int]
"""A level, and whether the band is LOW or HIGH down the columns and across the rows."""
Estimator: TypeAlias = Callable[[Image, Image, Image], Image]
"""Takes a subband, and the local variances of its signal and of its noise."""

_LEVEL_WINDOW = 15
_GAIN_WINDOW = 33


def shrinkage_halo(params: Params) -> int:
    variances = params["window"] // 2 + params["levels"]
    gain = _LEVEL_WINDOW // 2 + _GAIN_WINDOW // 2
    return int(TARGET_HALO + reach(params["levels"]) + variances + gain)


@dataclass(frozen=True)
class Shrinkage:
    """`speckle` has the looks, and the correlation that is allowed for."""

    speckle: SpeckleModel
    levels: int
    window: int
    least_target: float = np.inf

    @classmethod
    def of(
        cls, scene: Scene, levels: int, window: int, percentile: float, correlated: bool
    ) -> "Shrinkage":
        least_target = scene.percentile(percentile) if percentile < 100 else np.inf
        return cls(scene.speckle_if(correlated), levels, window, least_target)

    def despeckle(self, image: Image, estimator_for: Callable[[Subband], Estimator]) -> Image:
        ground, targets = self.without_targets(image)
        amplitude = fill_gaps(np.sqrt(ground), reach(self.levels))
        shrunk = self.shrink(amplitude, estimator_for)
        # Ringing beside a strong edge can cross zero.
        least = np.minimum(amplitude, box_mean(amplitude, 3)) / 2
        smooth = np.where(np.isnan(image), image, np.maximum(shrunk, least) ** 2)
        return np.where(targets, image, smooth * _lost_power(ground, smooth))

    def without_targets(self, image: Image) -> tuple[Image, Mask]:
        lifted, targets = lift_targets(image)
        targets &= image >= self.least_target
        return np.where(targets, lifted, image), targets

    def shrink(self, amplitude: Image, estimator_for: Callable[[Subband], Estimator]) -> Image:
        """`amplitude`, which has no NaN, less its speckle."""
        speckle = self.speckle
        noise_share = np.float32(speckle_share(speckle.looks))
        noise_power = noise_share * amplitude * amplitude

        def shrinker_at(level: int) -> Shrinker:
            width = self.window + 2 * level
            local = box_mean(noise_power, width)
            halves = [
                filter_across(local, _noise_taps(level, band, speckle.cols), 1)
                for band in (LOW, HIGH)
            ]

            def shrink(band: Image, down: int, across: int) -> Image:
                noise = filter_down(halves[across], _noise_taps(level, down, speckle.rows), 1)
                signal = np.maximum(box_mean(band * band, width) - noise, 0)
                return estimator_for((level, down, across))(band, signal, noise)

            return shrink

        return shrink_details(amplitude, self.levels, shrinker_at)


def _noise_taps(level: int, band: int, profile: tuple[float, ...]) -> Taps:
    return energy_taps(level, band) * np.float32(correlation_gain(level, band, profile))


def _lost_power(noisy: Image, smooth: Image) -> Image:
    """The factor that gives `smooth` the local mean of `noisy` again.

    Squaring a mean amplitude loses the speckle's variance. Measuring the loss holds whatever looks
    the filter was told. Dividing by the level first keeps bright ground from deciding for dark.
    """
    level = window_means(noisy, _LEVEL_WINDOW)
    level[~(level > 0)] = np.nan
    before, after = (window_means(part / level, _GAIN_WINDOW) for part in (noisy, smooth))
    return np.divide(before, after, out=np.ones_like(before), where=after > 0)
