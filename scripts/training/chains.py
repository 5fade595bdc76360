"""Speckle as processing chains leave it: focused, multilooked, and then resampled onto a map."""

import math
from dataclasses import dataclass

import numpy as np
from ground import SIDE, Field, Random, log_uniform
from scipy import fft, ndimage

from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.variogram import looks_from_amplitude

MOST_LOOKS = 150
MOST_CORRELATION = 0.93
_MOST_LOOKS_SUMMED = 40
_MOST_SAMPLES = 500_000


@dataclass(frozen=True)
class Speckle:
    """A field of unit mean. `lags` are its log's correlations: rows 1 and 2, columns 1 and 2."""

    field: Field
    looks: float
    lags: Field


def draw_chain(rng: Random) -> Speckle:
    chains = (_modelled, _single_look, _ground_range, _area_averaged)
    chain = chains[rng.choice(len(chains), p=[0.27, 0.13, 0.4, 0.2])]
    while True:
        speckle = _measured(chain(rng))
        if speckle.looks <= MOST_LOOKS and speckle.lags.max() <= MOST_CORRELATION:
            return speckle


def _modelled(rng: Random) -> Field:
    """The speckle that `autotune simulate` draws."""
    looks = 1 if rng.random() < 0.2 else log_uniform(1, rng.choice([20, MOST_LOOKS]), rng)
    common = rng.uniform(-0.3, 0.92)
    lag_one = np.clip(common + rng.normal(0, rng.choice([0.02, 0.15]), 2), 0, 0.92)
    return draw_speckle((SIDE, SIDE), SpeckleModel.from_lag_one(looks, *lag_one), rng)


def _single_look(rng: Random) -> Field:
    oversampling = rng.uniform(1, 1.5) if rng.random() < 0.6 else rng.uniform(1.3, 4)
    return _focused((SIDE, SIDE), 1, oversampling, rng)


def _ground_range(rng: Random) -> Field:
    """Looks cut from the spectrum and summed, at about two pixels to the resolution."""
    looks = (
        log_uniform(2, 8, rng) if rng.random() < 0.6 else log_uniform(1, _MOST_LOOKS_SUMMED, rng)
    )
    oversampling = rng.uniform(1.6, 2.6) if rng.random() < 0.7 else rng.uniform(1, 3.2)
    field = _focused((256, 256), looks, oversampling, rng)
    if rng.random() < 0.2:
        return field[:SIDE, :SIDE]
    if rng.random() < 0.25:
        coarser = rng.choice([2, 2, 3])
        if rng.random() < 0.6:
            field = ndimage.uniform_filter(field, coarser, mode="wrap")
        return _resampled(field, 1 / coarser, rng)
    field = _resampled(field, log_uniform(0.8, 1.3, rng), rng)
    return _resampled(field, 1, rng) if rng.random() < 0.15 else field


def _area_averaged(rng: Random) -> Field:
    """Single looks averaged over each pixel of a coarser grid, as terrain correction does."""
    while True:
        block = rng.integers(1, [4, 10])
        if 1 < block.prod() <= 20:
            break
    shape = tuple(int(side) for side in SIDE * block)
    looks = 1 if rng.random() < 0.75 or math.prod(shape) > _MOST_SAMPLES / 2 else rng.uniform(1, 5)
    field = _focused(shape, looks, rng.uniform(1.05, 1.6), rng)
    for axis, length in enumerate(block):
        # A footprint that is slanted on the radar's grid shares samples with its neighbours.
        shared = rng.uniform(0, 0.3) if rng.random() < 0.7 else 0
        taps = np.convolve(np.ones(length), [shared, 1 - shared])
        field = ndimage.correlate1d(field, taps, axis, mode="wrap")
        field = field.take(np.arange(0, field.shape[axis], length), axis)
    if rng.random() < 0.4:
        # Pixels on uneven ground gather unequal numbers of samples.
        unevenness = rng.uniform(0, 0.2) * rng.standard_normal(field.shape, np.float32)
        field = (field / field.mean()) ** np.exp(unevenness)
    field = field.T if rng.random() < 0.5 else field
    return _resampled(field, log_uniform(0.8, 1.3, rng), rng) if rng.random() < 0.3 else field


def _focused(shape: tuple[int, ...], looks: float, oversampling: float, rng: Random) -> Field:
    """The sum of band-limited looks under a Hamming window. The field wraps round."""
    bands = np.minimum(np.exp(rng.normal(0, rng.choice([0.06, 0.25]), 2)) / oversampling, 1)
    spectra = []
    for side, band in zip(shape, bands, strict=True):
        window, places = rng.choice([1, 0.75, 0.75, 0.7, 0.6, 0.54]), fft.fftfreq(side) / band
        taper = window + (1 - window) * np.cos(2 * math.pi * places)
        spectra.append(np.where(np.abs(places) <= 0.5, taper, 0))
    gain = np.outer(*spectra).astype(np.float32)
    weights = np.exp(rng.normal(0, rng.choice([0, 0.2, 0.5]), round(looks)))
    field = np.zeros(shape, np.float32)
    for weight in weights:
        white = rng.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)
        field += weight * np.abs(fft.ifft2(white * gain)) ** 2
    return field / field.mean()


def _resampled(field: Field, zoom: float, rng: Random) -> Field:
    """Turned, and read by nearest neighbour, linearly or cubically, in any of three domains."""
    angle = rng.uniform(-0.3, 0.3) if rng.random() < 0.85 else 0.0
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    matrix = turn / zoom * np.exp(rng.normal(0, 0.06, 2))
    order = int(rng.choice([0, 1, 3], p=[0.2, 0.65, 0.15]))
    power = rng.choice([1, 0.5, 0], p=[0.65, 0.15, 0.2])
    values = field ** np.float32(power) if power else np.log(field)
    read = ndimage.affine_transform(
        values, matrix, rng.uniform(0, 1, 2), (SIDE, SIDE), order=order, mode="grid-wrap"
    )
    return np.maximum(read, 1e-3) ** np.float32(1 / power) if power else np.exp(read)


def _measured(field: Field) -> Speckle:
    field = np.maximum(field / field.mean(), 1e-8).astype(np.float32)
    log = np.log(field)
    log = (log - log.mean()) / log.std()
    lags = [np.mean(along[lag:] * along[:-lag]) for along in (log, log.T) for lag in (1, 2)]
    looks = max(looks_from_amplitude(float(np.sqrt(field).var())), 1.0)
    return Speckle(field, looks, np.maximum(lags, 0).astype(np.float32))
