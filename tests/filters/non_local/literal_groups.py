"""SAR-BM3D and FANS written out one group at a time, in float64, with library transforms."""

import itertools
import math
import warnings

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage


def speckle_share(looks):
    return 1 - math.gamma(looks + 0.5) ** 2 / math.gamma(looks) ** 2 / looks


def references(shape, block):
    return itertools.product(*([*range(0, side - block, 3), side - block] for side in shape))


def distances(amplitude, corner, block, reach, pilot=None, looks=1.0):
    """The distance to the block at each position, infinite beyond `reach`."""
    a = sliding_window_view(amplitude, (block, block))
    distance = np.log((a[corner] / a + a / a[corner]) / 2).sum(axis=(2, 3))
    if pilot is not None:
        q = sliding_window_view(pilot**2, (block, block))
        change = ((q[corner] - q) ** 2 / (q[corner] * q)).sum(axis=(2, 3))
        distance = ((2 * looks - 1) * distance + looks * change) / looks
    rows, cols = np.indices(distance.shape)
    distance[np.maximum(abs(rows - corner[0]), abs(cols - corner[1])) > reach] = np.inf
    return distance


def one_pass(amplitude, block, reach_at, count, shrink, pilot=None, looks=1.0):
    taper = np.outer(np.kaiser(block, 2), np.kaiser(block, 2))
    weighted, weights = np.zeros((2, *amplitude.shape))
    for corner in references(amplitude.shape, block):
        distance = distances(amplitude, corner, block, reach_at(corner), pilot, looks)
        twelve_bits = distance.astype(np.float32).view(np.int32) >> 11
        nearest = np.argsort(twelve_bits, axis=None, kind="stable")[:count]
        places = [
            np.s_[row : row + block, col : col + block]
            for row, col in zip(*np.unravel_index(nearest, distance.shape), strict=True)
        ]
        images = [amplitude] if pilot is None else [amplitude, pilot]
        group, weight = shrink(*(np.array([x[place] for place in places]) for x in images))
        for place, member in zip(places, group, strict=True):
            weighted[place] += weight * taper * member
            weights[place] += weight * taper
    return weighted / weights


def wavelet_matrix(name, size):
    with warnings.catch_warnings(action="ignore"):  # of boundary effects, which are wanted
        bands = pywt.wavedec(np.eye(size), name, "periodization", int(math.log2(size)), axis=0)
    matrix = np.vstack(bands)
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def transformed(group, in_plane, inverse=False):
    matrices = [wavelet_matrix("haar", len(group)), in_plane]
    stack, plane = map(np.linalg.inv, matrices) if inverse else matrices
    return plane @ np.tensordot(stack, group, 1) @ plane.T


def thresholding(wavelet, threshold, looks):
    def shrink(group):
        matrix, noise = wavelet_matrix(wavelet, group.shape[1]), speckle_share(looks)
        noise *= np.mean(group**2)
        coefficients = transformed(group, matrix)
        kept = np.abs(coefficients) > threshold * math.sqrt(noise)
        kept[0, 0, 0] = True
        return transformed(coefficients * kept, matrix, inverse=True), 1 / (noise * kept.sum())

    return shrink


def undecimated_lmmse(looks):
    def shrink(group):
        noise = speckle_share(looks) * np.mean(group**2)
        levels = pywt.swtn(group, "db4", 3)
        passed = 8.0**-3
        for depth, bands in zip((3, 2, 1), levels, strict=True):
            for name in bands.keys() - {"aaa"}:
                gain = max(0, 1 - noise / np.mean(bands[name] ** 2))
                bands[name] *= gain
                passed += gain**2 * 8.0**-depth
        return pywt.iswtn(levels, "db4"), 1 / (noise * passed)

    return shrink


def wiener(group, pilot):
    dct = fft.dct(np.eye(group.shape[1]), axis=0, norm="ortho")
    noise, power = np.mean((group - pilot) ** 2), transformed(pilot, dct) ** 2
    gains = power / (power + noise)
    gains[0, 0, 0] = 1
    filtered = transformed(gains * transformed(group, dct), dct, inverse=True)
    return filtered, 1 / (noise * np.mean(gains**2))


def two_passes(image, looks, block, reach_at, first_shrink):
    def box(values, side):
        return ndimage.uniform_filter(values, side, mode="constant")

    amplitude = np.sqrt(image)
    pilot = np.maximum(one_pass(amplitude, block, reach_at, 16, first_shrink), 0.05 * amplitude)
    smoothed = one_pass(amplitude, block, reach_at, 32, wiener, pilot, looks) ** 2
    gain = box(box(image, 9) / box(smoothed, 9), 25) / box(image**0, 25)
    return np.maximum(smoothed * gain, ndimage.minimum_filter(image, 3) / 4)
