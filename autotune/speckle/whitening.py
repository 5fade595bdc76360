"""Decorrelate the speckle of a block of complex samples, after Lapini and others (2014)."""

import numpy as np
import scipy

from autotune.core.arrays import Image, Mask
from autotune.speckle.spectrum import (
    TAP_REACH,
    Samples,
    flattening_taps,
    power_spectrum,
    to_baseband,
)

MARGIN = 32
"""The context that a block needs on each side."""
FEWEST_SAMPLES = 1024

_CLUTTER_WINDOW = 15
_GAIN_WINDOW = 33
_RIM_WINDOW = 7
_TARGET_OVER_CLUTTER = 15
_EDGE_OVER_CLUTTER = 1.5
_FIRST_SIDE_LOBE = 0.1


def whitened_intensity(samples: Samples) -> Image:
    """The intensity that `samples` would have under a flat spectrum. NaN is no data.

    A flat spectrum has higher side lobes, which would light the dark ground beside anything bright.
    So point targets, their crosses and strong edges stay as they are. The rest keeps its mean.
    """
    intensity = _power(samples)
    valid = intensity > 0
    if np.count_nonzero(valid) < FEWEST_SAMPLES:
        return intensity
    level = _clutter_level(intensity, valid)
    targets = scipy.ndimage.maximum_filter(intensity > _TARGET_OVER_CLUTTER * level, 3)
    attenuation = np.where(targets, np.sqrt(level / np.fmax(intensity, level)), np.float32(1))
    clutter = np.where(valid, samples * attenuation, 0)
    edges = _valid_mean(_power(clutter), valid) > _EDGE_OVER_CLUTTER * level
    lobes = _side_lobes(np.where(targets & valid, intensity, np.float32(0))) > level / 3
    white = _power(_flattened(clutter, np.where(valid, np.sqrt(level), np.float32(np.inf))))
    distributed = valid & ~(targets | edges | lobes | _beside_no_data(valid))
    # Bright ground must not decide for dark, and the weights must favour neither image's speckle.
    norm = level + _clutter_level(white, valid & (white > 0))
    before, after = (
        _box_sums(np.where(distributed, image / norm, np.float32(0)), _GAIN_WINDOW)
        for image in (intensity, white)
    )
    gain = np.divide(before, after, out=np.zeros_like(white), where=(after > 0) & (before > 0))
    return np.where(distributed, white * gain, intensity)


def _power(samples: Samples) -> Image:
    return np.square(samples.real) + np.square(samples.imag)


def _beside_no_data(valid: Mask) -> Mask:
    """Beside a line or more without data, the filter lacks the samples that it would cancel."""
    missing = _RIM_WINDOW**2 - _box_sums(valid.astype(np.float32), _RIM_WINDOW)
    return missing > _RIM_WINDOW - 0.5


def _side_lobes(targets: Image) -> Image:
    """The power that a flat band would spread along each target's row and column."""
    taps = _FIRST_SIDE_LOBE / np.maximum(np.arange(-MARGIN, MARGIN + 1) ** 2, 1)
    down, across = (
        scipy.ndimage.correlate1d(targets, taps, axis, mode="constant") for axis in (0, 1)
    )
    return np.asarray(down + across)


def _flattened(clutter: Samples, amplitude: Image) -> Samples:
    """The spectrum is that of `clutter` over its `amplitude`, so bright ground does not rule it."""
    for _axis in range(2):
        shift = to_baseband(clutter / amplitude)[:, None]
        clutter = clutter * shift
        taps = flattening_taps(power_spectrum(clutter / amplitude))
        length = scipy.fft.next_fast_len(len(clutter) + 2 * TAP_REACH)
        spectrum = scipy.fft.fft(clutter, length, axis=0) * scipy.fft.fft(taps, length)[:, None]
        clutter = scipy.fft.ifft(spectrum, axis=0)[TAP_REACH:][: len(clutter)].T
        amplitude = amplitude.T
    return clutter


def _clutter_level(intensity: Image, valid: Mask) -> Image:
    """The mean that the local geometric mean implies, which a point target hardly raises."""
    logs = np.log(np.where(valid, intensity, np.float32(1)))
    return np.asarray(np.exp(_valid_mean(logs, valid) + np.euler_gamma), np.float32)


def _valid_mean(values: Image, valid: Mask) -> Image:
    """`values` are zero where they are not `valid`."""
    counts = _box_sums(valid.astype(np.float32), _CLUTTER_WINDOW)
    return np.divide(_box_sums(values, _CLUTTER_WINDOW), np.maximum(counts, 1), dtype=np.float32)


def _box_sums(image: Image, side: int) -> Image:
    return np.asarray(scipy.ndimage.uniform_filter(image, side, mode="constant") * side**2)
