"""Adaptive total variation (Zhao, Liu, Zhang, Hong and Wu, 2015).

The paper adapts the weight while it filters the whole image. Here it is adapted on a sample of the
scene, and every tile is then filtered with the weight that this ends on.
"""

import math
from typing import Annotated

import numpy as np
import pywt

from autotune.core.arrays import Image
from autotune.filters.definition import speckle_filter
from autotune.filters.diffusion.total_variation import Chambolle, through_logarithm
from autotune.filters.parameters import MAX_ITERATIONS, Params, Rule
from autotune.filters.scene import Scene
from autotune.filters.targets import lift_targets

_PATCH = 64
_PATCHES = 16
_ADAPTATIONS = 25
_MEDIAN_OF_NORMAL = 0.6745
_LEAST_NOISE = 1e-4
# Asked to remove more than the image varies, the weight would grow without end.
_HEAVIEST_WEIGHT = 8.0
# The weight and gain are rounded, so that one odd pixel in the sample changes neither.
_WEIGHT_STEP = 2 ** (1 / 8)
_GAIN_STEP = 10 ** (0.04 / 10)


def _halo(params: Params) -> int:
    """An iteration reaches one pixel, but spreads it no faster than diffusion does."""
    iterations = int(params["iterations"])
    return min(iterations, 4 + math.ceil(3.5 * math.sqrt(iterations)))


@speckle_filter("atv", halo=_halo, uses_looks=False)
def atv(
    image: Image,
    scene: Scene,
    *,
    noise_scale: Annotated[
        float,
        Rule("Factor on the estimated noise, which reads low on correlated speckle.", 0.05, 50),
    ] = 1.0,
    iterations: Annotated[
        int, Rule("Steps of the solver. More flatten wider areas.", 1, MAX_ITERATIONS)
    ] = 100,
) -> Image:
    """Adaptive total variation of the log image: it removes as much as it measures of noise.

    References
    ----------
    Zhao, Liu, Zhang, Hong and Wu (2015), "Adaptive total variation regularization based SAR image
    despeckling and despeckling evaluation index".
    """
    weight, gain = scene.constant(
        ("atv", noise_scale, iterations), lambda: weight_and_gain(scene, noise_scale, iterations)
    )
    if not weight:
        return image.copy()
    smooth = through_logarithm(image, scene, lambda log: Chambolle(log).advance(weight, iterations))
    return smooth * np.float32(gain)


def weight_and_gain(scene: Scene, noise_scale: float, iterations: int) -> tuple[float, float]:
    """The weight that removes the scene's noise, and the factor that undoes the log's bias."""
    log = scene.constant("atv sample", lambda: _log_sample(scene))
    noise = noise_scale * scene.constant("atv noise", lambda: noise_level(log))
    if noise < _LEAST_NOISE:
        return 0.0, 1.0
    weight, solver, valid = noise, Chambolle(log), ~np.isnan(log)
    for _ in range(_ADAPTATIONS):
        smooth = solver.advance(weight, math.ceil(iterations / _ADAPTATIONS))
        removed = math.sqrt(np.square(smooth - log)[valid].mean())
        weight = min(weight * noise / max(removed, _LEAST_NOISE), _HEAVIEST_WEIGHT)
    gain = _mean_gain(np.exp(log), np.exp(smooth))
    return _rounded(weight, _WEIGHT_STEP), _rounded(gain, _GAIN_STEP)


def noise_level(log: Image) -> float:
    """Equation 2, on the finest diagonal details of the 9/7 wavelet, or of Haar's in thin areas."""
    for wavelet in ("bior4.4", "haar"):
        taps = np.trim_zeros(np.array(pywt.Wavelet(wavelet).dec_hi))
        details = _filter_valid(_filter_valid(log, taps).T, taps)
        details = details[~np.isnan(details)]
        if details.size:
            return float(np.median(np.abs(details))) / _MEDIAN_OF_NORMAL
    return 0.0


def _filter_valid(image: Image, taps: np.ndarray) -> np.ndarray:
    rows = max(len(image) - len(taps) + 1, 0)
    return np.sum([float(tap) * image[at : at + rows] for at, tap in enumerate(taps)], axis=0)


def _log_sample(scene: Scene) -> Image:
    """Patches spread over the scene's windows, one below another with a row of NaN between."""
    patches = [
        window[top : top + _PATCH, left : left + _PATCH]
        for window in scene.raw_windows
        for top in range(0, window.shape[0], _PATCH)
        for left in range(0, window.shape[1], _PATCH)
    ]
    counts = np.array([np.count_nonzero(patch > 0) for patch in patches], np.int64)
    if not counts.any():
        return np.full((1, 1), np.nan, np.float32)
    # Marks at even intervals along the valid pixels pick full patches more often than slivers.
    wanted = _PATCHES if counts.sum() > _PATCHES * _PATCH**2 else 8 * _PATCHES
    marks = (np.arange(wanted) + 0.5) * counts.sum() / wanted
    stacked = []
    for at in np.unique(np.searchsorted(counts.cumsum(), marks)):
        patch = patches[at] / np.float32(scene.level)
        ground = lift_targets(np.where((patch > 0) & (patch < np.inf), patch, np.nan))[0]
        margins = ((0, 1), (0, _PATCH - ground.shape[1]))
        stacked.append(np.pad(np.log(ground), margins, constant_values=np.nan))
    return np.vstack(stacked)


def _mean_gain(noisy: Image, smooth: Image, block: int = 16) -> float:
    """The typical ratio of the two images' means over a block."""
    corners = [np.arange(0, side, block) for side in noisy.shape]
    before, after = (
        np.add.reduceat(np.add.reduceat(np.nan_to_num(image), corners[0]), corners[1], axis=1)
        for image in (noisy, smooth)
    )
    ratios = np.sort(before[after > 0] / after[after > 0])
    # The tails hold edges and texture, where smoothing itself lowers the mean.
    return float(ratios[len(ratios) // 10 : len(ratios) - len(ratios) // 10].mean())


def _rounded(value: float, step: float) -> float:
    return float(step ** round(math.log(value, step)))
