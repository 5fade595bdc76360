"""One training example: a piece of ground seen by a sensor, its guides, and its truth."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from ground import Field, Ground, Random, log_uniform
from pieces import (
    Piece,
    another_date,
    another_polarisation,
    cut_piece,
    window_of,
    with_events,
    with_fine_texture,
)
from scipy import ndimage
from sensors import RESPONSE_REACH, RESPONSE_STEPS, Sensor

from autotune.filters.learned.inputs import (
    conditions,
    guide_conditions,
    guide_images,
    split_level,
)

_MOST_DATES = 60
_Drawn = TypeVar("_Drawn")


@dataclass(frozen=True)
class Pools:
    """Drawing these costs more than a step does, so each is drawn once and combined many ways."""

    grounds: list[Ground]
    sensors: list[Sensor]
    drifts: list[Field]
    fine_textures: list[Field]


@dataclass(frozen=True)
class Example:
    """`shown` and `clean` are logarithms less the level. Pixels with no data are not `valid`."""

    shown: Field
    clean: Field
    valid: Field
    conditions: Field


@dataclass(frozen=True)
class Imaging:
    """How every image of one example is formed."""

    sensor: Sensor
    blurs_ground: bool
    scatterers_fade: bool

    def ground(self, piece: Piece) -> Field:
        """The backscatter, blurred by the sensor's response as its speckle is."""
        backscatter = piece.backscatter
        for axis, response in enumerate(self.sensor.responses if self.blurs_ground else ()):
            taps = response[::RESPONSE_STEPS][RESPONSE_REACH - 5 : RESPONSE_REACH + 6] ** 2
            backscatter = ndimage.correlate1d(backscatter, taps / taps.sum(), axis)
        return backscatter

    def stable_amplitude(self, piece: Piece, rng: Random) -> Field:
        """Scatterers add as waves do, each with its sidelobes and a phase of its own."""
        scatterers, side = piece.scatterers, piece.side
        if not len(scatterers):
            return np.zeros((side, side), np.float32)
        profiles = []
        for axis, response in enumerate(self.sensor.responses):
            offsets = np.arange(side, dtype=np.float32)[:, None] - scatterers[:, axis]
            steps = np.rint((offsets + RESPONSE_REACH) * RESPONSE_STEPS).astype(np.int32)
            profiles.append(np.pad(response, 1).take(steps + 1, mode="clip"))
        ground_db = piece.decibels[tuple(scatterers[:, :2].astype(int).clip(0, side - 1).T)]
        amplitudes = 10 ** ((ground_db + scatterers[:, 2]) / 20)
        phases = rng.uniform(0, 2 * math.pi, len(amplitudes)).astype(np.float32)
        waves = (amplitudes * wave(phases) for wave in (np.cos, np.sin))
        return np.hypot(*(profiles[0] * wave @ profiles[1].T for wave in waves))

    def speckled(self, ground: Field, stable: Field, rng: Random) -> Field:
        top, left = rng.integers(len(self.sensor.speckle) - len(ground) + 1, size=2)
        window = np.s_[top : top + len(ground), left : left + len(ground)]
        if self.scatterers_fade:
            return (ground + stable**2) * self.sensor.speckle[window]
        beat = 2 * np.sqrt(ground) * stable * self.sensor.in_phase[window].astype(np.float32)
        return np.maximum(ground * self.sensor.speckle[window] + stable**2 + beat, 0)

    def mean_of(self, dates: Field, ground: Field, stable: Field, rng: Random) -> Field:
        """A few dates are summed. For more, a power shrinks their speckle by the right amount."""
        summed = int(np.clip(dates.max(), 1, 3))
        clean = ground + stable**2
        speckle = sum(self.speckled(ground, stable, rng) for _ in range(summed)) / (summed * clean)
        power = np.sqrt(summed / np.maximum(dates, 1), dtype=np.float32)
        return (
            clean * speckle**power * np.exp(power * (1 - power) / (2 * summed * self.sensor.looks))
        )


def draw_alone(pools: Pools, side: int, rng: Random) -> Example:
    ground, imaging = _setting(pools, rng)
    piece = cut_piece(ground, side, rng)
    if rng.random() < 0.14 + 0.44 * ground.detail:
        piece = with_fine_texture(piece, _pick(pools.fine_textures, rng), rng)
    backscatter, stable = imaging.ground(piece), imaging.stable_amplitude(piece, rng)
    return _example(backscatter, stable, ground.detail, imaging, rng)[0]


def draw_guided(pools: Pools, side: int, rng: Random) -> Example:
    """With the mean of other dates, or the other polarisation, or both."""
    ground, imaging = _setting(pools, rng)
    lasting, mode = cut_piece(ground, side, rng), rng.random()
    # Only with guides can much of it be told from speckle.
    if rng.random() < 0.4 + 0.45 * ground.detail:
        lasting = with_fine_texture(lasting, _pick(pools.fine_textures, rng), rng)
    has_dates, has_polarisation = mode < 0.72, mode > 0.55
    piece = another_date(lasting, pools.drifts, rng) if has_dates else lasting
    piece = with_events(piece, pools.drifts, rng)
    backscatter, stable = imaging.ground(piece), imaging.stable_amplitude(lasting, rng)
    example, noisy = _example(backscatter, stable, ground.detail, imaging, rng)
    dates, mean, counts, other = 0.0, None, None, None
    if has_dates:
        dates = 1.0 if rng.random() < 0.12 else log_uniform(1.5, _MOST_DATES, rng)
        counts = _dates_at_each_pixel(dates, pools, side, rng)
        mean = _other_dates(lasting, stable, counts, pools, imaging, rng)
    if has_polarisation:
        crossed = another_polarisation(piece, pools.drifts, rng)
        if rng.random() < 0.3:
            crossed = with_events(crossed, pools.drifts, rng)
        if rng.random() < 0.03:
            crossed = cut_piece(_pick(pools.grounds, rng), side, rng)
        other = imaging.speckled(
            imaging.ground(crossed), imaging.stable_amplitude(crossed, rng), rng
        )
        other = _misplaced(other ** np.float32(math.exp(rng.normal(0, 0.14))), 0.03, rng)
        if rng.random() < 0.04:
            other[_holes(side, rng)] = np.nan
    share = None if counts is None else counts / np.float32(dates)
    guides = guide_images(noisy, mean, share, other)
    told = guide_conditions(dates, has_polarisation=has_polarisation)
    shown = np.concatenate([example.shown, guides])
    return Example(shown, example.clean, example.valid, np.append(example.conditions, told))


def _pick(pool: list[_Drawn], rng: Random) -> _Drawn:
    return pool[rng.integers(len(pool))]


def _setting(pools: Pools, rng: Random) -> tuple[Ground, Imaging]:
    imaging = Imaging(_pick(pools.sensors, rng), rng.random() < 0.5, rng.random() < 0.3)
    return _pick(pools.grounds, rng), imaging


def _example(
    backscatter: Field, stable: Field, detail: float, imaging: Imaging, rng: Random
) -> tuple[Example, Field]:
    """An example without guides, and its noisy intensity."""
    clean, noisy = backscatter + stable**2, imaging.speckled(backscatter, stable, rng)
    if rng.random() < 0.1:
        noisy = _quantised(noisy, clean, rng)
    if rng.random() < 0.08:
        noisy[_holes(len(noisy), rng)] = np.nan
    noisy = noisy.astype(np.float32)
    level, contrast = split_level(noisy, float(backscatter.min()))
    valid = (~np.isnan(noisy)).astype(np.float32)
    told = _stated(imaging.sensor, detail, rng)
    return Example(contrast[None], np.log(clean) - level, valid, told), noisy


def _other_dates(
    lasting: Piece, stable: Field, counts: Field, pools: Pools, imaging: Imaging, rng: Random
) -> Field:
    side, dates = lasting.side, max(float(counts.max()), 1)
    if rng.random() < 0.04:
        lasting = cut_piece(_pick(pools.grounds, rng), side, rng)
        stable = imaging.stable_amplitude(lasting, rng)
    elif rng.random() < 0.7:
        unrest = rng.uniform(0, 0.45) * window_of(_pick(pools.drifts, rng), side, rng)
        stable = stable * np.exp(unrest + np.float32(rng.normal(0, 0.1)))
    if rng.random() < 1 / dates:
        lasting = another_date(lasting, pools.drifts, rng)
    lasting = with_events(lasting, pools.drifts, rng, share=1 / dates)
    # Dates that share speckle, or differ in level, are worth fewer than was thought.
    worth = counts ** np.float32(rng.uniform(0.8, 1.05))
    mean = _misplaced(imaging.mean_of(worth, imaging.ground(lasting), stable, rng), 0.07, rng)
    # The dates that end here were brighter or darker than the rest.
    mean *= np.exp(np.float32(rng.normal(0, 0.25)) * counts / dates)
    return np.where(counts > 0, mean, np.float32(np.nan)).astype(np.float32)


def _dates_at_each_pixel(dates: float, pools: Pools, side: int, rng: Random) -> Field:
    """Fewer beyond the edge of a footprint, and where a date was left out for a passing object."""
    counts = np.full((side, side), dates * rng.uniform(0.92, 1.03), np.float32)
    if rng.random() < 0.1:
        counts *= log_uniform(0.1, 1.4, rng)
    if rng.random() < 0.2:
        kept = 0.0 if rng.random() < 0.4 or dates < 2 else rng.uniform(0.1, 0.9)
        beyond = (_beyond_an_edge(side, rng) / rng.choice([0.01, 30])).clip(0, 1)
        counts *= 1 - (1 - kept) * beyond
    if dates > 2.5 and rng.random() < 0.3:
        passing = window_of(_pick(pools.drifts, rng), side, rng) - np.float32(rng.uniform(0.5, 2.5))
        counts *= 1 - (2 * passing).clip(0, 1) * np.float32(rng.uniform(1 / dates, 0.4))
    return np.where(counts > 0, np.maximum(counts, 1), 0).astype(np.float32)


def _misplaced(guide: Field, chance: float, rng: Random) -> Field:
    """Shifted by whole pixels, now and then."""
    if rng.random() >= chance:
        return guide
    down, across = rng.choice([-3, -2, -1, -1, 0, 0, 0, 1, 1, 2, 3], 2) + 3
    return np.pad(guide, 3, "reflect")[down : down + len(guide), across : across + len(guide)]


def _quantised(noisy: Field, clean: Field, rng: Random) -> Field:
    """Stored as whole numbers, so coarsely that the darkest ground has zeros in it."""
    step = np.sqrt(np.percentile(clean[::4, ::4], 5)) * rng.uniform(0.1, 0.6)
    return (np.rint(np.sqrt(noisy) / step) * step) ** 2


def _beyond_an_edge(side: int, rng: Random) -> Field:
    """The distance past a slanted line, which leaves the middle on its near side."""
    places = np.arange(side, dtype=np.float32) - side / 2
    angle = rng.uniform(0, 2 * math.pi)
    return places[:, None] * math.cos(angle) + places * math.sin(angle) - rng.uniform(0, side / 2)


def _holes(side: int, rng: Random) -> np.ndarray:
    """No data: beyond a slanted edge, in a strip, or in single pixels."""
    distance, kind = _beyond_an_edge(side, rng), rng.random()
    if kind < 0.8:
        return distance > 0 if kind < 0.55 else np.abs(distance) < rng.uniform(0.5, 6)
    return rng.random((side, side)) < rng.uniform(0, 0.15)


def _stated(sensor: Sensor, detail: float, rng: Random) -> Field:
    """The model as a user would state it: a little wrong."""
    looks = sensor.looks * math.exp(rng.normal(0, 0.1))
    rows, cols = np.clip(sensor.lag_one + rng.normal(0, 0.03, 2), 0, 0.92)
    return conditions(looks, (rows, cols), detail)
