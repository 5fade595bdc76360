"""Run any filter on one image or padded tile, with the options that all filters share."""

from dataclasses import replace

import numpy as np

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.decimation import blend_halo, filter_decimated
from autotune.filters.definition import Filter
from autotune.filters.guides import Guides
from autotune.filters.kernels.logarithm import BRIGHTEST
from autotune.filters.parameters import Params
from autotune.filters.scene import Scene
from autotune.filters.targets import TARGET_HALO, lift_targets


def run_filter(
    filter_: Filter, image: Image, scene: Scene, params: Params, guides: Guides | None = None
) -> Image:
    """Filter `image` on this thread. `params` come from `filter_.resolve`.

    NaN and infinite pixels come out as NaN, and negative ones count as zero. `undo_repeats`
    changes which pixels are read, so it is left to the caller. `guides` are for a `GuidedPlan` to
    give.
    """
    scaled = np.empty(image.shape, np.float32)
    if not _scale_in(np.ascontiguousarray(image), np.float32(1 / scene.level), scaled):
        return scaled
    step = params["decimate"]
    looks = scene.looks * params.get("looks_scale", 1.0)
    filter_scene = replace(scene, speckle=scene.speckle.decimated(step).with_looks(looks))
    keywords = filter_.own(params)

    def despeckle(part: Image) -> Image:
        return filter_(part, filter_scene, *filter(None, [guides]), **keywords)

    ground, targets = lift_targets(scaled) if params["keep_targets"] else (scaled, None)
    filtered = despeckle(ground) if step == 1 else filter_decimated(ground, step, despeckle)
    if targets is not None:
        filtered = np.where(targets, scaled, filtered)
    if _scale_out(np.ascontiguousarray(filtered), np.float32(scene.level), scaled):
        raise FloatingPointError(
            f"{filter_.name} gave NaN or infinity at valid pixels, with {params}."
        )
    return scaled


def halo_of(filter_: Filter, params: Params) -> int:
    """The padding that makes a tile's result equal the whole image's."""
    step = params["decimate"]
    targets = TARGET_HALO if params["keep_targets"] else 0
    return int(filter_.halo(filter_.own(params)) * step + blend_halo(step) + targets)


def alignment_of(filter_: Filter, params: Params) -> int:
    """Padded tiles must start at rows and columns that are multiples of this."""
    return int(filter_.alignment(filter_.own(params)) * params["decimate"])


@exact_kernel
def _scale_in(image: Image, factor: np.float32, scaled: Image) -> int:
    """Fill `scaled` and count its valid pixels."""
    source, target = image.ravel(), scaled.ravel()
    valid = 0
    for at in range(source.size):
        finite = abs(source[at]) < np.float32(np.inf)
        target[at] = (
            min(max(source[at] * factor, np.float32(0)), BRIGHTEST)
            if finite
            else np.float32(np.nan)
        )
        valid += finite
    return valid


@exact_kernel
def _scale_out(filtered: Image, factor: np.float32, scaled: Image) -> int:
    """Overwrite the valid pixels of `scaled`, and count those that the filter lost."""
    source, target = filtered.ravel(), scaled.ravel()
    lost = 0
    for at in range(source.size):
        valid = target[at] == target[at]
        lost += valid & (not abs(source[at]) < np.float32(np.inf))
        target[at] = max(source[at], np.float32(0)) * factor if valid else target[at]
    return lost
