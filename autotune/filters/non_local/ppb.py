"""The iterative probabilistic patch-based filter (Deledalle, Denis and Tupin, 2009)."""

import math
from functools import lru_cache
from typing import Annotated

import numpy as np
from scipy import special

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.definition import speckle_filter
from autotune.filters.kernels.lanes import (
    LANES,
    Floats,
    exp2,
    greater,
    lesser,
    load,
    multiply_add,
    scaled_log2,
    spread,
    store,
    whole_lanes,
)
from autotune.filters.kernels.logarithm import BRIGHTEST, positive
from autotune.filters.non_local.patches import (
    SUM_SLACK,
    Patch,
    Search,
    mirror_padded,
    padded,
    sum_shifted,
)
from autotune.filters.parameters import Params, Rule
from autotune.filters.scene import Scene

_WARM_UP = ((3, 1), (7, 3), (7, 3), (11, 5), (11, 5), (11, 5))
# Strips no wider than this keep the rows being compared in the cache.
_WIDEST_STRIP = 288
# Weights run from 2^24 for equal patches down to 2^-76, and lower ones count as zero.
_TOP_POWER, _FARTHEST = 24, 100
_LEAST_WEIGHT = np.float32(2.0 ** (_TOP_POWER - _FARTHEST))


def schedule(patch: int, search: int, iterations: int, progressive: bool) -> list[tuple[int, int]]:
    """The search width and patch width of every pass."""
    warm_up = [(min(search, s), min(patch, p)) for s, p in _WARM_UP] if progressive else []
    return warm_up + [(search, patch)] * iterations


@lru_cache(maxsize=256)
def similarity_scale(looks: float, patch: int, quantile: float) -> float:
    """The paper's h: the quantile less the mean of the distance between patches of pure speckle.

    A pixel's term is -ln(B) / 2 with B ~ Beta(looks, 1/2), whose cumulants are known. The sum is
    taken as the shifted Gamma law with the same first three, which is exact for very few looks
    and for very many.
    """
    orders = np.array([1, 2])
    differences = special.polygamma(orders, looks) - special.polygamma(orders, looks + 0.5)
    second, third = patch**2 * differences * (-0.5) ** (orders + 1)
    scale = third / (2 * second)
    shape = second / scale**2
    return float(scale * (special.gammaincinv(shape, quantile) - shape))


def _halo(params: Params) -> int:
    passes = schedule(
        params["patch"], params["search"], params["iterations"], params["progressive"]
    )
    return sum(search // 2 + patch // 2 for search, patch in passes) + params["patch"] - 1


@speckle_filter("ppb", halo=_halo, costly=True)
def ppb(
    image: Image,
    scene: Scene,
    *,
    patch: Patch = 7,
    search: Search = 21,
    quantile: Annotated[
        float,
        Rule(
            "Share of pure-speckle patches that count as alike. Higher smooths more.",
            0.75,
            1 - 1e-6,
        ),
    ] = 0.92,
    temperature: Annotated[
        float,
        Rule("Tolerance for differences in the previous estimate. Higher smooths more.", 1e-3, 1e6),
    ] = 0.2,
    iterations: Annotated[int, Rule("Passes with the full patch and search area.", 1, 100)] = 4,
    progressive: Annotated[
        bool, Rule("Begin with six cheap passes of growing size, which keep small features.")
    ] = True,
) -> Image:
    """Probabilistic patch-based filter: non-local means for speckle, refined by iteration.

    References
    ----------
    Deledalle, Denis and Tupin (2009), "Iterative weighted maximum likelihood denoising with
    probabilistic patch-based weights", IEEE Trans. Image Process. 18(12).
    """
    valid = ~np.isnan(image)
    margin = search // 2 + patch // 2
    inside = np.s_[margin : margin + image.shape[0], margin : margin + image.shape[1]]
    amplitude = mirror_padded(np.sqrt(positive(image, scene)), margin, patch // 2).ravel()
    usable = padded(valid.astype(np.float32), margin)
    bounded = np.minimum(image, BRIGHTEST)
    intensity = padded(np.where(valid, bounded, 0), margin)
    noisy = (amplitude, np.float32(0.5) / amplitude, intensity.ravel(), usable.ravel())
    layout = (*image.shape, margin, usable.shape[1])

    estimate = None
    for width, side in schedule(patch, search, iterations, progressive):
        if estimate is None:
            prior, prior_rate = amplitude, 0.0
        else:
            prior = mirror_padded(positive(estimate, scene), margin, patch // 2).ravel()
            prior_rate = scene.looks / (temperature * side**2 * math.log(2))
        noisy_rate = 1 / similarity_scale(scene.looks, side, quantile)
        sums = np.zeros((3, *usable.shape), np.float32)
        rates = (np.float32(noisy_rate), np.float32(prior_rate))
        _add_pairs(
            noisy,
            (prior, np.reciprocal(prior)),
            rates,
            layout,
            width,
            side,
            tuple(sums.reshape(3, -1)),
        )
        # A pixel weighs as much as its best match, and one that matches nothing stays as it is.
        weight, weighted, best = (plane[inside] for plane in sums)
        self_weight = np.maximum(best, _LEAST_WEIGHT)
        estimate = (weighted + self_weight * bounded) / (weight + self_weight)
    assert estimate is not None
    return estimate


@exact_kernel
def _add_pairs(
    noisy: tuple[Floats, ...],
    previous: tuple[Floats, ...],
    rates: tuple[np.float32, np.float32],
    layout: tuple[int, ...],
    search: int,
    patch: int,
    sums: tuple[Floats, ...],
) -> None:
    """Weigh every pair of pixels within reach once, and add each to the sums of the other.

    `sums` are each pixel's total weight, total weighted intensity and largest weight. A row of a
    strip meets one row below it at a time, at all sideways shifts, each of which has a line in
    the buffers.
    """
    amplitude, inverse, intensity, usable = noisy
    planes = (amplitude, inverse, previous[0], previous[1])
    rows, cols, margin, stride = layout
    reach, radius = search // 2, patch // 2
    # Terms are capped and carry this offset, which rounds them to a grid on which the running sums
    # down the columns are exact. So a bright pixel leaves nothing behind in them.
    offset = np.float32(1.5 * 2 ** math.ceil(math.log2((patch + 3) * _FARTHEST / 2)))
    strip = whole_lanes(math.ceil(cols / math.ceil(cols / _WIDEST_STRIP)))
    for left in range(0, cols, strip):
        width = min(strip, cols - left)
        span, border = whole_lanes(width + patch - 1), whole_lanes(2 * reach) + LANES
        pitch = whole_lanes(width) + border
        terms = np.empty((patch, search * span), np.float32)
        columns = np.empty(search * span + SUM_SLACK, np.float32)
        distances = np.zeros(search * span + SUM_SLACK, np.float32)
        weights = np.zeros(search * pitch + border, np.float32)
        for down in range(min(reach + 1, rows)):
            lines = search if down else reach
            shift = down * stride + reach + 1 - lines
            terms.fill(offset)
            columns.fill(0)
            for row in range(1 - patch, rows - down):
                start = (row + margin) * stride + left + margin
                entering, leaving = start + radius * stride - radius, terms[row % patch]
                _slide_down(planes, rates, offset, entering, span, shift, lines, leaving, columns)
                if row < 0:
                    continue
                sum_shifted(columns, distances, lines * span, 1, patch)
                _weigh(distances, span, usable, start, width, shift, lines, weights[border:], pitch)
                _accumulate(sums, start, width, weights, border, pitch, intensity, shift, 1, lines)
                below, reached = start + shift, width + lines - 1
                _accumulate(
                    sums, below, reached, weights, border, pitch - 1, intensity, -shift, -1, lines
                )


@exact_kernel
def _slide_down(
    planes: tuple[Floats, ...],
    rates: tuple[np.float32, np.float32],
    offset: np.float32,
    start: int,
    span: int,
    shift: int,
    lines: int,
    terms: Floats,
    columns: Floats,
) -> None:
    """Replace the `terms` of the row that leaves the patches by those of the row at `start`."""
    amplitude, half_inverse, prior, inverse_prior = planes
    noisy_rate, prior_rate = rates
    cap = offset + np.float32(_FARTHEST)
    for col in range(0, span, LANES):
        s = start + col
        here, half_inverse_here = load(amplitude, s), load(half_inverse, s)
        prior_here, prior_scale = load(prior, s), load(inverse_prior, s) * prior_rate
        for line in range(lines):
            t, at = s + shift + line, line * span + col
            ratio = multiply_add(
                here, load(half_inverse, t), half_inverse_here * load(amplitude, t)
            )
            term = scaled_log2(ratio, noisy_rate, offset)
            if prior_rate > 0:
                gap = prior_here - load(prior, t)
                term = multiply_add(gap * prior_scale, gap * load(inverse_prior, t), term)
            term = lesser(term, cap)
            store(columns, at, load(columns, at) + (term - load(terms, at)))
            store(terms, at, term)


@exact_kernel
def _weigh(
    distances: Floats,
    span: int,
    usable: Floats,
    start: int,
    width: int,
    shift: int,
    lines: int,
    weights: Floats,
    pitch: int,
) -> None:
    """Turn distances into weights, which are zero unless both pixels are data."""
    for col in range(0, width, LANES):
        usable_here = load(usable, start + col)
        for line in range(lines):
            distance = lesser(load(distances, line * span + col), _FARTHEST)
            weight = exp2(_TOP_POWER - distance) - _LEAST_WEIGHT
            both = usable_here * load(usable, start + col + shift + line)
            store(weights, line * pitch + col, weight * both)


@exact_kernel
def _accumulate(
    sums: tuple[Floats, ...],
    start: int,
    width: int,
    weights: Floats,
    first_weight: int,
    pitch: int,
    intensity: Floats,
    shift: int,
    way: int,
    lines: int,
) -> None:
    """Add to the sums of `width` pixels their partners, which lie `shift` away, `way` apart."""
    total, weighted, best = sums
    for col in range(0, width, LANES):
        at = start + col
        row_total = row_weighted = row_best = spread(0)
        for line in range(lines):
            weight = load(weights, first_weight + line * pitch + col)
            row_total += weight
            row_weighted += weight * load(intensity, at + shift + line * way)
            row_best = greater(row_best, weight)
        store(total, at, load(total, at) + row_total)
        store(weighted, at, load(weighted, at) + row_weighted)
        store(best, at, greater(load(best, at), row_best))
