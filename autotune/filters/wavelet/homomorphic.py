"""Thresholds on the wavelet transform of the logarithm, after Guo and others (1994)."""

import math
from typing import Annotated

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.definition import Correlated, speckle_filter, when_correlated
from autotune.filters.kernels.logarithm import LOG_REACH, DeepestFade, cell_alignment, homomorphic
from autotune.filters.kernels.separable import fill_gaps
from autotune.filters.kernels.starlet import Levels, Threshold
from autotune.filters.parameters import Rule
from autotune.filters.scene import Scene
from autotune.filters.wavelet.shrinkage import thresholded
from autotune.filters.wavelet.stationary_wavelet import (
    Shrinker,
    band_filter,
    correlation_gain,
    reach,
    shrink_details,
)
from autotune.speckle.model import SpeckleModel, log_deviation


@speckle_filter(
    "homomorphic-wavelet",
    halo=lambda params: reach(params["levels"]) + LOG_REACH,
    alignment=cell_alignment,
    uses_correlation=when_correlated,
)
def homomorphic_wavelet(
    image: Image,
    scene: Scene,
    *,
    levels: Levels = 4,
    threshold: Threshold = 3.0,
    rule: Annotated[
        str, Rule("Shrink what passes the threshold, or keep it whole.", choices=("soft", "hard"))
    ] = "hard",
    deepest_fade: DeepestFade = 8.0,
    correlated: Correlated = False,
) -> Image:
    """Undecimated wavelets of the logarithm, under one threshold for each subband.

    References
    ----------
    After Guo, Odegard, Lang, Gopinath, Selesnick and Burrus (1994), "Wavelet based speckle
    reduction with application to SAR based ATD/R", Proc. ICIP.
    """
    speckle, limit = scene.speckle_if(correlated), threshold * log_deviation(scene.looks)
    return homomorphic(
        image,
        scene,
        lambda log: threshold_wavelets(log, levels, limit, rule == "soft", speckle),
        deepest_fade,
    )


def threshold_wavelets(
    image: Image, levels: int, limit: float, soft: bool, speckle: SpeckleModel
) -> Image:
    """`limit` is the threshold for a pixel. A subband's is in proportion to its share of noise."""

    def gain(level: int, band: int, profile: tuple[float, ...]) -> float:
        return float(np.sum(band_filter(level, band) ** 2)) * correlation_gain(level, band, profile)

    def shrinker_at(level: int) -> Shrinker:
        def shrink(band: Image, down: int, across: int) -> Image:
            share = gain(level, down, speckle.rows) * gain(level, across, speckle.cols)
            return thresholded(band, np.float32(limit * math.sqrt(share)), soft)

        return shrink

    return shrink_details(fill_gaps(image, reach(levels)), levels, shrinker_at)
