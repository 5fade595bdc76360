"""One pass of collaborative filtering: stack matched blocks, shrink, and average them back."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.core.compiled import exact_kernel
from autotune.filters.kernels.lanes import LANES, Floats, load, multiply_add, spread, store, total
from autotune.filters.kernels.logarithm import DIMMEST
from autotune.filters.non_local.block_bases import basis, subband_shares
from autotune.filters.non_local.block_matching import (
    MARGIN,
    MAX_REACH,
    PLACES_ACROSS,
    BlockGrid,
    Matches,
)
from autotune.filters.non_local.group_transforms import (
    haar_along_stack,
    hard_threshold,
    multiply,
    shrink_subbands,
    wiener,
)
from autotune.speckle.model import WHITE, SpeckleModel, coefficient_variances

_THRESHOLD, _SUBBANDS, _WIENER = range(3)
_KAISER_BETA = 2.0
# Keeps the weights finite where a pilot equals the data.
_LEAST_NOISE_SHARE = np.float32(1e-10)
_UNUSED = np.zeros(0, np.float32)


def threshold_groups(
    grid: BlockGrid,
    amplitude: Image,
    matches: Matches,
    wavelet: str,
    least_share: float,
    speckle: SpeckleModel = WHITE,
) -> Image:
    """Zero the wavelet coefficients with less than `least_share` of their group's mean power.

    In every pass, a coefficient's noise is scaled as the correlation of `speckle` says.
    """
    variances = _group_variances(wavelet, grid.block, matches.shape[2], speckle)
    return _run(grid, amplitude, amplitude, matches, _THRESHOLD, wavelet, least_share, variances)


def shrink_group_subbands(
    grid: BlockGrid,
    amplitude: Image,
    matches: Matches,
    wavelet: str,
    noise_share: float,
    speckle: SpeckleModel = WHITE,
) -> Image:
    """LMMSE on the undecimated subbands of groups, `noise_share` of whose power is speckle."""
    count, block = matches.shape[2], grid.block
    shares = subband_shares(wavelet, (count, block, block))
    spectrum = _block_variances("hartley", block, speckle)
    variances = ((shares * spectrum).sum((1, 2, 3)) / shares.sum((1, 2, 3))).astype(np.float32)
    tables = _subband_tables(wavelet, count, block)
    return _run(
        grid, amplitude, amplitude, matches, _SUBBANDS, "hartley", noise_share, variances, tables
    )


def wiener_groups(
    grid: BlockGrid, amplitude: Image, matches: Matches, pilot: Image, speckle: SpeckleModel = WHITE
) -> Image:
    """The empirical Wiener filter in the DCT domain. Noise is what the `pilot` leaves out."""
    variances = _group_variances("dct", grid.block, matches.shape[2], speckle)
    return _run(grid, amplitude, pilot, matches, _WIENER, "dct", 1.0, variances)


def _block_variances(transform: str, block: int, speckle: SpeckleModel) -> NDArray[np.float64]:
    if not (speckle.rows or speckle.cols):
        return np.ones((block, block))
    bases = basis(transform, block)
    return np.outer(
        coefficient_variances(bases, speckle.rows), coefficient_variances(bases, speckle.cols)
    )


def _group_variances(transform: str, block: int, count: int, speckle: SpeckleModel) -> Floats:
    """One for each coefficient of a group. The padding's is 1, so that nothing divides by zero."""
    return np.tile(_in_lanes(_block_variances(transform, block, speckle), fill=1), count)


def _run(
    grid: BlockGrid,
    amplitude: Image,
    pilot: Image,
    matches: Matches,
    rule: int,
    transform: str,
    share: float,
    variances: Floats,
    subbands: tuple[Floats, ...] = (_UNUSED,) * 3,
) -> Image:
    """The filtered amplitude, NaN where there is no data. The inputs are planes of `grid`."""
    weighted, weights = np.zeros((2, *amplitude.shape), np.float32)
    corners = (grid.tops[:, None] + MARGIN) * amplitude.shape[1] + grid.lefts + MARGIN
    active = grid.reaches(0) == 0
    planes = (amplitude.ravel(), pilot.ravel(), weighted.ravel(), weights.ravel())
    tables = _block_tables(transform, grid.block) + subbands + (variances,)
    layout = (amplitude.shape[1], grid.block, _width(grid.block))
    _filter_groups(
        planes, layout, corners[active], matches[active], rule, np.float32(share), tables
    )
    inside = tuple(slice(MARGIN, MARGIN + side) for side in grid.valid.shape)
    filtered = np.full(grid.valid.shape, np.nan, np.float32)
    return np.divide(weighted[inside], weights[inside], out=filtered, where=grid.valid)


def _width(block: int) -> int:
    return block + -block % LANES


def _in_lanes(blocks: NDArray[np.floating], fill: float = 0) -> Floats:
    """Square blocks, padded to a whole number of lanes, and flattened."""
    spare = (0, _width(blocks.shape[-1]) - blocks.shape[-1])
    return (
        np.pad(blocks, [(0, 0)] * (blocks.ndim - 2) + [spare, spare], constant_values=fill)
        .astype(np.float32)
        .ravel()
    )


@cache
def _block_tables(transform: str, block: int) -> tuple[Floats, ...]:
    forward, taper = basis(transform, block), np.kaiser(block, _KAISER_BETA)
    inverse = np.linalg.inv(forward)
    matrices = (forward, forward.T, inverse, inverse.T)
    return tuple(map(_in_lanes, (*matrices, np.outer(taper, taper), np.ones((block, block)))))


@cache
def _subband_tables(wavelet: str, count: int, block: int) -> tuple[Floats, ...]:
    shares = subband_shares(wavelet, (count, block, block))
    sizes = shares.sum(axis=(1, 2, 3)).astype(np.float32)
    return _in_lanes(basis("hartley", count)), _in_lanes(shares), sizes


@exact_kernel
def _filter_groups(
    planes: tuple[Floats, ...],
    layout: tuple[int, int, int],
    corners: NDArray[np.int64],
    matches: Matches,
    rule: int,
    share: np.float32,
    tables: tuple[Floats, ...],
) -> None:
    amplitude, pilot, weighted, weights = planes
    forward, forward_t, inverse, inverse_t, taper, inside = tables[:6]
    along_stack, shares, sizes, variances = tables[6:]
    stride, block, width = layout
    count, area = matches.shape[1], width * width
    group, guide = np.zeros(count * area, np.float32), np.zeros(count * area, np.float32)
    scratch, starts = np.zeros(count * area, np.float32), np.empty(count, np.int64)
    in_plane, across = (width, block, width), (count, count, area)
    from_left, from_right = (0, area), (area, 0)
    for number, corner in enumerate(corners):
        for member in range(count):
            down, right = divmod(matches[number, member], PLACES_ACROSS)
            starts[member] = corner + (down - MAX_REACH) * stride + right - MAX_REACH

        powers = errors = spread(0)
        for col in range(0, width, LANES):
            for member in range(count):
                power = error = spread(0)
                for row in range(block):
                    at, cell = starts[member] + row * stride + col, row * width + col
                    value = load(amplitude, at) * load(inside, cell)
                    store(group, member * area + cell, value)
                    power = multiply_add(value, value, power)
                    if rule == _WIENER:
                        expected = load(pilot, at) * load(inside, cell)
                        store(guide, member * area + cell, expected)
                        error = multiply_add(value - expected, value - expected, error)
                powers += power
                errors += error
        if rule == _WIENER:
            powers = multiply_add(powers, _LEAST_NOISE_SHARE, errors)
        mean_power = max(total(powers) / np.float32(count * block * block), DIMMEST)

        multiply(forward, group, scratch, in_plane, count, from_left)
        multiply(scratch, forward_t, group, in_plane, count, from_right)
        if rule == _SUBBANDS:
            multiply(along_stack, group, guide, across, 1, from_left)
            noise_left = shrink_subbands(
                guide, shares, sizes, share * mean_power, variances, scratch
            )
            multiply(along_stack, guide, group, across, 1, from_left)
        else:
            haar_along_stack(group, count, False)
            if rule == _WIENER:
                multiply(forward, guide, scratch, in_plane, count, from_left)
                multiply(scratch, forward_t, guide, in_plane, count, from_right)
                haar_along_stack(guide, count, False)
                noise_left = wiener(group, guide, mean_power, variances)
            else:
                noise_left = hard_threshold(group, share * mean_power, variances)
            haar_along_stack(group, count, True)
        multiply(inverse, group, scratch, in_plane, count, from_left)
        multiply(scratch, inverse_t, group, in_plane, count, from_right)

        precision = spread(1 / (mean_power * noise_left))
        for col in range(0, width, LANES):
            for member in range(count):
                for row in range(block):
                    at, cell = starts[member] + row * stride + col, row * width + col
                    weight, value = (
                        load(taper, cell) * precision,
                        load(group, member * area + cell),
                    )
                    store(weighted, at, multiply_add(weight, value, load(weighted, at)))
                    store(weights, at, load(weights, at) + weight)
