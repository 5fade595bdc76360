"""Filter projections of a matrix and solve back, after MuChaPro (Denis and others, 2024).

The span has the least speckle, so it is filtered first and gives the brightness. The projections
give only how that is shared among the channels. As in the ratio method, each is divided by the
filtered span, but only by its root: the edges that remain show where the polarimetry changes.
"""

from dataclasses import replace

import numpy as np

from autotune.core.arrays import Image, Mask, Terms
from autotune.filters.definition import Filter
from autotune.filters.kernels.moments import window_means
from autotune.filters.parameters import Params
from autotune.filters.run import alignment_of, halo_of, run_filter
from autotune.filters.scene import Scene
from autotune.filters.targets import TARGET_HALO, lift_targets
from autotune.polsar.frame import Frame, bases, white_projections
from autotune.polsar.guides import RestOfMatrix
from autotune.polsar.positive import make_positive, raise_to
from autotune.polsar.scenes import inverse_root_span, projection_scene, rest_scene, span_scene
from autotune.polsar.terms import diagonal, trace, weighted_sums, zeros_as_nan

# Solving back leaves the weakest eigenvalue least sure. None falls below this share of what the
# noisy matrices around have along it, which for a pure target is nothing. The diagonal was filtered
# directly, so it is then put back.
_FLOOR_SHARE, _FLOOR_WINDOW = np.float32(0.3), 5
_NAN = np.float32(np.nan)


def matrix_halo(filter_: Filter, params: Params) -> int:
    if _takes_terms(filter_, params):
        return halo_of(filter_, params)
    return TARGET_HALO + halo_of(filter_, params) + _reach(filter_, params)


def filter_matrix(
    filter_: Filter,
    terms: Terms,
    frame: Frame,
    scene: Scene,
    params: Params,
    core: tuple[slice, slice] | None = None,
) -> Terms:
    """The `core` of `terms`, filtered; by default all. `scene` is that of a projection.

    Every result is positive semi-definite. Point targets are kept as they are.
    """
    core = core or (slice(0, terms.shape[1]), slice(0, terms.shape[2]))
    valid = zeros_as_nan(terms)
    span, power = frame.white_span(valid), np.maximum(trace(valid), 0)
    targets = _targets(filter_, span, power, params)
    if _takes_terms(filter_, params):
        filtered = _on_terms(filter_, valid, np.where(targets, _NAN, power), scene, params)
        filtered = filtered[:, core[0], core[1]]
    else:
        clutter = np.where(targets, _NAN, span)
        smooth_span = run_filter(filter_, clutter, span_scene(scene, frame), params)
        filtered = _by_projections(filter_, valid, smooth_span, frame, scene, params, core)
    filtered = np.where(targets[core], valid[:, core[0], core[1]], filtered)
    make_positive(filtered)
    return np.where(np.isnan(span[core]), terms[:, core[0], core[1]], filtered)


def filter_projection(
    filter_: Filter, image: Image, rest: RestOfMatrix, scene: Scene, params: Params
) -> Image:
    """Nearly what `filter_matrix` makes of one projection, from three runs of the filter.

    A study needs no more. The other projections are filtered as one image, their mean.
    """
    frame, others = rest.frame, rest.frame.size - 1
    span, power = _mean_of(image, rest.mean, others), np.maximum(image + rest.power, 0)
    targets = _targets(filter_, span, power, params)
    if _takes_terms(filter_, params):
        ground = np.where(targets, _NAN, power)
        return np.where(targets, image, _on_terms(filter_, image[None], ground, scene, params)[0])
    clutter = np.where(targets, _NAN, span)
    smooth_span = run_filter(filter_, clutter, span_scene(scene, frame), params)
    gain, direction = inverse_root_span(smooth_span), rest.direction
    filtered = run_filter(filter_, image * gain, projection_scene(scene, frame, direction), params)
    remainder = run_filter(filter_, rest.mean * gain, rest_scene(scene, frame, direction), params)
    share = _ratio_or_zero(filtered, _mean_of(filtered, remainder, others))
    return np.where(targets, image, smooth_span * share)


def _mean_of(one: Image, rest: Image, others: int) -> Image:
    return np.divide(one + others * rest, 1 + others)


def _by_projections(
    filter_: Filter,
    terms: Terms,
    smooth_span: Image,
    frame: Frame,
    scene: Scene,
    params: Params,
    core: tuple[slice, slice],
) -> Terms:
    reach, alignment = _reach(filter_, params), alignment_of(filter_, params)
    rows, cols = (
        slice(max(span.start - reach, 0) // alignment * alignment, span.stop + reach)
        for span in core
    )
    inner = tuple(
        slice(span.start - outer.start, span.stop - outer.start)
        for span, outer in zip(core, (rows, cols), strict=True)
    )
    smooth_span = smooth_span[rows, cols]
    normalised = terms[:, rows, cols] * inverse_root_span(smooth_span)
    shares = np.empty((len(frame.projections), *smooth_span[inner].shape), np.float32)
    for direction in range(len(shares)):
        projection = frame.project(normalised, direction)
        filter_scene = projection_scene(scene, frame, direction)
        shares[direction] = run_filter(filter_, projection, filter_scene, params)[inner]
    # Each basis sums to the span. Scaled to agree on that, none passes its error to a weak channel.
    for basis in bases(frame.size):
        shares[basis] = _ratio_or_zero(shares[basis], shares[basis].mean(axis=0))
    white = weighted_sums(np.linalg.pinv(white_projections(frame.size)), shares)
    del shares
    local_mean = np.array([window_means(plane, _FLOOR_WINDOW)[inner] for plane in normalised])
    del normalised
    local_mean *= _FLOOR_SHARE * _ratio_or_zero(np.float32(1), frame.white_span(local_mean))
    powers = diagonal(white).copy()
    raise_to(white, weighted_sums(frame.to_white, local_mean))
    gains = np.sqrt(_ratio_or_zero(np.maximum(powers, 0) * smooth_span[inner], diagonal(white)))
    for row, col in np.ndindex(frame.size, frame.size):
        white[row * frame.size + col] *= gains[row] * gains[col]
    return weighted_sums(frame.from_white, white)


def _reach(filter_: Filter, params: Params) -> int:
    return max(halo_of(filter_, params), _FLOOR_WINDOW // 2)


def _takes_terms(filter_: Filter, params: Params) -> bool:
    return filter_.on_terms is not None and params["decimate"] == 1


def _targets(filter_: Filter, span: Image, power: Image, params: Params) -> Mask:
    if _takes_terms(filter_, params) and not params["keep_targets"]:
        return np.zeros(span.shape, np.bool_)
    return lift_targets(span)[1] | lift_targets(power)[1]


def _on_terms(filter_: Filter, terms: Terms, power: Image, scene: Scene, params: Params) -> Terms:
    assert filter_.on_terms
    level, looks = np.float32(scene.level), scene.looks * params.get("looks_scale", 1.0)
    filter_scene = replace(scene, speckle=scene.speckle.with_looks(looks))
    ground = np.where(np.isnan(power), _NAN, terms / level)
    return level * filter_.on_terms(ground, power / level, filter_scene, **filter_.own(params))


def _ratio_or_zero(part: Image | np.float32, whole: Image) -> Image:
    """Zero where `whole` is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(whole <= 0, np.float32(0), part / whole)
