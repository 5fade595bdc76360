"""The ratio method, after RABASAR (Zhao and others, 2019), by which any filter uses guides.

The mean of all the images is filtered as the many-look image that it is. The image is divided by
that super-image, which leaves its speckle and its change; that is filtered, and multiplied back.
"""

import math
from dataclasses import replace

import numpy as np

from autotune.core.arrays import Image
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.local_mean import GAIN_REACH, mean_gain
from autotune.filters.kernels.moments import window_means, window_variations
from autotune.filters.kernels.patch_means import patch_means
from autotune.filters.parameters import Params
from autotune.filters.run import halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.filters.targets import lift_targets
from autotune.multitemporal.date_sums import median_brightness
from autotune.multitemporal.transients import false_alarm_limits, transient_weights
from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

_LEVEL_WINDOW, _DETAIL_WINDOW = 31, 7
# The ratio has little texture, so it is filtered as if it had this share of its looks.
_RATIO_LOOKS = 0.6
# Where dates are missing, the method is run again for this many times fewer, and the results are
# blended. A pixel with over `_NEARLY_ALL` of a number is treated as having that number.
_FEWER, _NEARLY_ALL = 3.0, 0.7


def ratio_halo(filter_: Filter, params: Params) -> int:
    return 2 * halo_of(filter_, params) + (_LEVEL_WINDOW + _DETAIL_WINDOW) // 2 + GAIN_REACH + 1


def filter_by_ratio(
    filter_: Filter, image: Image, guides: Guides, scene: Scene, params: Params
) -> Image:
    """Where the image differs from its guides by more than speckle does, it is filtered alone."""
    image = np.where(np.isfinite(image), np.maximum(image, 0), np.float32(np.nan))
    others, counts = _mean_of_guides(image, guides, scene.speckle)
    usual_count = guides.usual_count + (guides.polarisation is not None)
    mean = (image + counts * np.nan_to_num(others)) / (1 + counts)
    unassigned = _stable_weight(image, others, scene.speckle, usual_count)
    filtered, single_weight = np.zeros_like(image), np.ones_like(image)
    images = 1 + usual_count
    while images > 1 / _NEARLY_ALL + 0.05 and unassigned.any():
        fewer = max(images / _FEWER, 1)
        share = np.log((1 + counts) / np.float32(fewer)) / math.log(_NEARLY_ALL * images / fewer)
        share = np.clip(share, 0, 1) * unassigned
        if share.any():
            super_image = _super_image(filter_, mean, 1 + counts, images, scene, params)
            filtered += share * super_image * _change(filter_, image, super_image, scene, params)
        unassigned, single_weight, images = unassigned - share, single_weight - share, fewer
    if (single_weight[~np.isnan(image)] > 0).any():
        filtered += single_weight * run_filter(filter_, image, scene, params)
    targets = lift_targets(image)[1] if params["keep_targets"] else False
    filtered = np.where(targets, image, filtered)
    return np.where(targets, image, filtered * mean_gain(image, filtered))


def _mean_of_guides(image: Image, guides: Guides, speckle: SpeckleModel) -> tuple[Image, Image]:
    """The mean of the guides, and its equivalent number of images: 0 where `image` has no data."""
    total, counts = np.zeros_like(image), np.zeros_like(image)
    weighted_guides: list[tuple[Image, Image]] = []
    if guides.dates is not None and guides.counts is not None:
        weighted_guides.append((guides.dates, guides.counts))
    if guides.polarisation is not None:
        other = _at_level_of(image, guides.polarisation)
        limit = false_alarm_limits(speckle, 1, 1).pixel
        weighted_guides.append((other, transient_weights(other, median_brightness([image]), limit)))
    for guide, weight in weighted_guides:
        usable = np.isfinite(guide) & ~np.isnan(image)
        total += np.where(usable, guide * weight, 0)
        counts += usable * weight
    return np.divide(total, counts, out=np.full_like(total, np.nan), where=counts > 0), counts


def _at_level_of(image: Image, other: Image) -> Image:
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.log(patch_means(image) / patch_means(other))
    log_ratio[~np.isfinite(log_ratio)] = np.nan
    return other * np.exp(window_means(log_ratio, _LEVEL_WINDOW))


def _stable_weight(image: Image, others: Image, speckle: SpeckleModel, count: float) -> Image:
    of_image, of_guides = patch_means(image), patch_means(others)
    brighter = transient_weights(of_image, of_guides, false_alarm_limits(speckle, 1, count).patch)
    darker = transient_weights(of_guides, of_image, false_alarm_limits(speckle, count, 1).patch)
    return np.minimum(brighter, darker)


def _super_image(
    filter_: Filter, mean: Image, counts: Image, nominal_count: float, scene: Scene, params: Params
) -> Image:
    """The filtered mean, with whatever the filter removed beyond speckle restored.

    A window that suits one date would otherwise blur away all that the others add.
    """
    speckle = scene.speckle
    many_looks = replace(scene, speckle=speckle.with_looks(speckle.looks * nominal_count))
    smooth = run_filter(filter_, mean, many_looks, params)
    residual_variance = window_variations(_ratio(mean, smooth), _DETAIL_WINDOW)
    tolerance = 1 + 2 * math.sqrt(3 / speckle.samples_in(_DETAIL_WINDOW, _DETAIL_WINDOW))
    excess = np.fmax(residual_variance * counts * np.float32(speckle.looks / tolerance), 1)
    return mean + (smooth - mean) / excess


def _change(
    filter_: Filter, image: Image, super_image: Image, scene: Scene, params: Params
) -> Image:
    """The filtered ratio of the image to the super-image."""
    speckle = scene.speckle

    def of_speckle_alone() -> Scene:
        sample = draw_speckle((128, 128), speckle, np.random.default_rng(0))
        return Scene.from_windows([sample], speckle.with_looks(_RATIO_LOOKS * speckle.looks))

    flat = scene.constant(("ratio", speckle), of_speckle_alone)
    return run_filter(filter_, _ratio(image, super_image), flat, params)


def _ratio(image: Image, smooth: Image) -> Image:
    return np.divide(image, smooth, out=image * 0 + 1, where=smooth > 0)
