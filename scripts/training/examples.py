"""One training example: a piece of ground seen by a sensor, and its truth."""

import math
from dataclasses import dataclass

import numpy as np
from ground import SIDE, Field, Ground, Random
from scipy import ndimage
from sensors import RESPONSE_REACH, RESPONSE_STEPS, Sensor

from autotune.filters.learned.inputs import conditions, split_level


@dataclass(frozen=True)
class Example:
    """`noisy` and `clean` are logarithms less the level. Pixels with no data are not `valid`."""

    noisy: Field
    clean: Field
    valid: Field
    conditions: Field


def draw_example(ground: Ground, sensor: Sensor, side: int, rng: Random) -> Example:
    backscatter, scatterers = _piece(ground, side, rng)
    ground_level = backscatter[tuple(scatterers[:, :2].astype(int).clip(0, side - 1).T)]
    if rng.random() < 0.6:
        backscatter = _resolved(backscatter, sensor)
    stable = _stable_amplitude(scatterers, ground_level, sensor, side, rng)
    top, left = rng.integers(SIDE - side + 1, size=2)
    window = np.s_[top : top + side, left : left + side]
    clean = backscatter + stable**2
    if rng.random() < 0.3:
        noisy = clean * sensor.speckle[window]
    else:
        beat = 2 * np.sqrt(backscatter) * stable * sensor.in_phase[window]
        noisy = np.maximum(backscatter * sensor.speckle[window] + stable**2 + beat, 0)
    if rng.random() < 0.12:
        noisy = _quantised(noisy, clean, rng)
    if rng.random() < 0.1:
        noisy[_holes(side, rng)] = np.nan
    level, contrast = split_level(noisy.astype(np.float32), float(backscatter.min()))
    valid = (~np.isnan(noisy)).astype(np.float32)
    return Example(contrast, np.log(clean) - level, valid, _stated(ground, sensor, rng))


def _piece(ground: Ground, side: int, rng: Random) -> tuple[Field, Field]:
    """A square of the ground, turned over at random, with more or less contrast."""
    corner = rng.integers(SIDE - side + 1, size=2)
    piece = ground.backscatter[corner[0] : corner[0] + side, corner[1] : corner[1] + side]
    scatterers = ground.scatterers - np.array([*corner, 0], np.float32)
    scatterers = scatterers[np.all((scatterers[:, :2] > -3) & (scatterers[:, :2] < side + 2), 1)]
    for axis in (0, 1):
        if rng.random() < 0.5:
            piece, scatterers[:, axis] = np.flip(piece, axis), side - 1 - scatterers[:, axis]
    if rng.random() < 0.5:
        piece, scatterers = piece.T, scatterers[:, [1, 0, 2]]
    return np.ascontiguousarray(piece) ** np.float32(rng.uniform(0.8, 1.15)), scatterers


def _resolved(backscatter: Field, sensor: Sensor) -> Field:
    """The ground blurred by the sensor's response, as its speckle is."""
    for axis, response in enumerate(sensor.responses):
        taps = response[::RESPONSE_STEPS][RESPONSE_REACH - 5 : RESPONSE_REACH + 6] ** 2
        backscatter = ndimage.correlate1d(backscatter, taps / taps.sum(), axis)
    return backscatter


def _stable_amplitude(
    scatterers: Field, ground_level: Field, sensor: Sensor, side: int, rng: Random
) -> Field:
    """Scatterers add as waves do, each with its sidelobes and a phase of its own."""
    if not len(scatterers):
        return np.zeros((side, side), np.float32)
    profiles = []
    for axis, response in enumerate(sensor.responses):
        offsets = np.arange(side, dtype=np.float32)[:, None] - scatterers[:, axis]
        steps = np.rint((offsets + RESPONSE_REACH) * RESPONSE_STEPS).astype(np.int32)
        profiles.append(np.pad(response, 1).take(steps + 1, mode="clip"))
    amplitudes = np.sqrt(ground_level * 10 ** (scatterers[:, 2] / 10))
    phases = rng.uniform(0, 2 * math.pi, len(amplitudes)).astype(np.float32)
    parts = [profiles[0] * (amplitudes * wave(phases)) @ profiles[1].T for wave in (np.cos, np.sin)]
    return np.hypot(*parts)


def _quantised(noisy: Field, clean: Field, rng: Random) -> Field:
    """Stored as whole numbers, so coarsely that the darkest ground has zeros in it."""
    step = np.sqrt(np.percentile(clean[::4, ::4], 5)) * rng.uniform(0.1, 0.6)
    return (np.rint(np.sqrt(noisy) / step) * step) ** 2


def _holes(side: int, rng: Random) -> np.ndarray:
    """No data: beyond a slanted edge, in a strip, or in single pixels."""
    rows, cols = np.indices((side, side)) - side / 2
    angle, kind = rng.uniform(0, 2 * math.pi), rng.random()
    distance = rows * math.cos(angle) + cols * math.sin(angle) - rng.uniform(0, side / 2)
    if kind < 0.8:
        return distance > 0 if kind < 0.55 else np.abs(distance) < rng.uniform(0.5, 6)
    return rng.random((side, side)) < rng.uniform(0, 0.15)


def _stated(ground: Ground, sensor: Sensor, rng: Random) -> Field:
    """The model as a user would state it: a little wrong."""
    looks = sensor.looks * math.exp(rng.normal(0, 0.1))
    rows, cols = np.clip(sensor.lag_one + rng.normal(0, 0.03, 2), 0, 0.92)
    return conditions(looks, (rows, cols), ground.detail)
