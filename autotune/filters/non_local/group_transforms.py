"""Transform a stack of blocks, and shrink its coefficients.

A group is a flat array of `count` blocks, each of `width` x `width` values. The width is a whole
number of lanes, and a smaller block is padded with zeros.
"""

import numpy as np

from autotune.core.compiled import exact_kernel
from autotune.filters.kernels.lanes import (
    LANES,
    Floats,
    is_below,
    load,
    load_one,
    multiply_add,
    spread,
    store,
    total,
    whole_lanes,
)

_ROOT_HALF = np.float32(np.sqrt(0.5))


@exact_kernel
def multiply(
    left: Floats,
    right: Floats,
    out: Floats,
    shape: tuple[int, int, int],
    count: int,
    steps: tuple[int, int],
) -> None:
    """`count` matrix products. The operands move on by `steps` from one to the next.

    With `shape` (side, inner, cols), the left matrices are side x side, of which only the first
    `inner` columns count, and the right ones side x cols.
    """
    side, inner, cols = shape
    for top in range(0, side, LANES):
        for col in range(0, whole_lanes(cols), LANES):
            for number in range(count):
                a, b = number * steps[0] + top * side, number * steps[1] + col
                r0 = r1 = r2 = r3 = r4 = r5 = r6 = r7 = spread(0)
                for k in range(inner):
                    row = load(right, b + k * cols)
                    r0 = multiply_add(load_one(left, a + k), row, r0)
                    r1 = multiply_add(load_one(left, a + k + side), row, r1)
                    r2 = multiply_add(load_one(left, a + k + 2 * side), row, r2)
                    r3 = multiply_add(load_one(left, a + k + 3 * side), row, r3)
                    r4 = multiply_add(load_one(left, a + k + 4 * side), row, r4)
                    r5 = multiply_add(load_one(left, a + k + 5 * side), row, r5)
                    r6 = multiply_add(load_one(left, a + k + 6 * side), row, r6)
                    r7 = multiply_add(load_one(left, a + k + 7 * side), row, r7)
                at = (number * side + top) * cols + col
                store(out, at, r0)
                store(out, at + cols, r1)
                store(out, at + 2 * cols, r2)
                store(out, at + 3 * cols, r3)
                store(out, at + 4 * cols, r4)
                store(out, at + 5 * cols, r5)
                store(out, at + 6 * cols, r6)
                store(out, at + 7 * cols, r7)


@exact_kernel
def haar_along_stack(group: Floats, count: int, inverse: bool) -> None:
    """The full Haar transform across the blocks, in place. The mean ends in the first block."""
    area = group.size // count
    gap = group.size // 2 if inverse else area
    while area <= gap < group.size:
        first = 0
        while first < group.size:
            for at in range(first, first + area, LANES):
                a, b = load(group, at), load(group, at + gap)
                store(group, at, (a + b) * _ROOT_HALF)
                store(group, at + gap, (a - b) * _ROOT_HALF)
            first += 2 * gap
        gap = gap // 2 if inverse else gap * 2


@exact_kernel
def hard_threshold(group: Floats, least_power: np.float32, variances: Floats) -> float:
    """Zero the coefficients whose square is not above `least_power` times their variance.

    `variances` are relative to white noise. Like the other rules, it leaves the mean as it is,
    and returns the noise that passes: the sum of the variances times the squared gains.
    """
    mean, kept = group[0], spread(0)
    group[0] = 0
    for at in range(0, group.size, LANES):
        value, variance = load(group, at), load(variances, at)
        keep = is_below(variance * least_power, value * value)
        store(group, at, value * keep)
        kept += keep * variance
    group[0] = mean
    return total(kept) + np.float64(variances[0])


@exact_kernel
def wiener(group: Floats, pilot: Floats, noise: np.float32, variances: Floats) -> float:
    """Scale each coefficient by the share of signal in it, taking the pilot's for the signal."""
    mean, squares = group[0], spread(0)
    pilot[0] = 0
    for at in range(0, group.size, LANES):
        power, variance = load(pilot, at) * load(pilot, at), load(variances, at)
        gain = power / (power + variance * noise)
        store(group, at, load(group, at) * gain)
        squares = multiply_add(gain * variance, gain, squares)
    group[0] = mean
    return total(squares) + np.float64(variances[0])


@exact_kernel
def shrink_subbands(
    spectrum: Floats,
    shares: Floats,
    sizes: Floats,
    noise: np.float32,
    variances: Floats,
    gains: Floats,
) -> float:
    """Give every undecimated detail subband one LMMSE gain, working on the Hartley spectrum.

    `shares` holds each subband's share of each frequency, `sizes` their sums, and `variances`
    each subband's noise relative to white noise.
    """
    length, squares = spectrum.size, np.float32(0)
    for at in range(0, length, LANES):
        store(gains, at, load(shares, at))
    for band in range(1, sizes.size):
        first = band * length
        even = odd = spread(0)
        for at in range(0, length, 2 * LANES):
            a, b = load(spectrum, at), load(spectrum, at + LANES)
            even = multiply_add(a * a, load(shares, first + at), even)
            odd = multiply_add(b * b, load(shares, first + at + LANES), odd)
        power = total(even + odd) / sizes[band]
        if power > noise * variances[band]:
            gain = np.float32(1) - noise * variances[band] / power
            squares += gain * gain * sizes[band] * variances[band]
            for at in range(0, length, LANES):
                store(gains, at, multiply_add(load(shares, first + at), gain, load(gains, at)))
    for at in range(0, length, LANES):
        store(spectrum, at, load(spectrum, at) * load(gains, at))
    return squares + sizes[0] * variances[0]
