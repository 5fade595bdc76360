"""Slow, literal filters in float64, for the compiled ones to be checked against."""

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

seeds = st.integers(0, 2**32 - 1)
shapes = st.tuples(st.integers(1, 14), st.integers(1, 22))
windows = st.sampled_from([3, 5, 7, 11])
looks = st.floats(0.5, 12)

SPLINE = np.outer(*[[1, 4, 6, 4, 1]] * 2) / 256


def speckled(shape, looks, seed, *, holes=True):
    """Two fields and some targets under speckle, with a few zeros and pixels of no data."""
    rng = np.random.default_rng(seed)
    truth = np.where(np.arange(shape[1]) < shape[1] // 2, 1.0, 3.0) * np.ones(shape)
    truth[rng.random(shape) < 0.01] = 50
    image = truth * rng.gamma(looks, 1 / looks, shape)
    if holes:
        image[rng.random(shape) < 0.02] = 0
        image[rng.random(shape) < 0.05] = np.nan
    return image.astype(np.float32)


def each_window(image, window, formula):
    """`formula(pixel, square)` at each valid pixel. The square holds NaN outside the image."""
    padded = np.pad(image.astype(float), window // 2, constant_values=np.nan)
    result = np.full(image.shape, np.nan)
    for row, col in np.argwhere(~np.isnan(image)):
        square = padded[row : row + window, col : col + window]
        result[row, col] = formula(float(image[row, col]), square)
    return result


def moments(values):
    """The mean of the valid values, and their squared coefficient of variation."""
    values = values[~np.isnan(values)]
    mean = values.mean()
    return mean, values.var(ddof=1) / mean**2 if values.size > 1 and mean > 0 else 0.0


def lee(pixel, values, noise):
    mean, variation = moments(values)
    return mean + (1 - noise / variation) * (pixel - mean) if variation > noise else mean


def kuan(pixel, values, noise):
    mean, _ = moments(values)
    return mean + (lee(pixel, values, noise) - mean) / (1 + noise)


def half_window(square):
    """Refined Lee's: the half of 7 x 7 on the centre's side of the strongest edge."""
    m = np.array([[square[i : i + 3, j : j + 3].mean() for j in (0, 2, 4)] for i in (0, 2, 4)])
    r, c = np.indices((7, 7))
    pairs = [
        (m[1, 0], c <= 3, m[1, 2], c >= 3),
        (m[0, 2], c >= r, m[2, 0], c <= r),
        (m[0, 1], r <= 3, m[2, 1], r >= 3),
        (m[0, 0], r + c <= 6, m[2, 2], r + c >= 6),
    ]
    one, its_half, other, other_half = max(pairs, key=lambda pair: abs(pair[0] - pair[2]))
    return its_half if abs(one - m[1, 1]) < abs(other - m[1, 1]) else other_half


def decaying_mean(square, rate, distance=np.hypot):
    steps = np.abs(np.indices(square.shape) - len(square) // 2)
    valid = ~np.isnan(square)
    return np.average(square[valid], weights=np.exp(-rate * distance(*steps))[valid])


def starlet(image, levels):
    """The differences of ever wider blurs, and the last blur."""
    blurs = [image.astype(float)]
    for level in range(levels):
        taps = np.zeros((4 * 2**level + 1,) * 2)
        taps[:: 2**level, :: 2**level] = SPLINE
        blurs.append(ndimage.convolve(blurs[-1], taps, mode="mirror"))
    return np.array([*-np.diff(blurs, axis=0), blurs[-1]])
