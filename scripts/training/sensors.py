"""Random sensors, each with one field of its speckle and its response to a point."""

import math
from dataclasses import dataclass

import numpy as np
from chains import draw_chain
from ground import SIDE, Field, Random, log_uniform
from scipy import fft, ndimage, special

from autotune.speckle.model import SpeckleModel
from autotune.speckle.simulate import draw_speckle

MOST_LOOKS = 72
MOST_CORRELATION = 0.9
RESPONSE_REACH = 24
RESPONSE_STEPS = 8
_LOOKS = np.geomspace(200, 0.3, 400)
_AMPLITUDE_VARIANCES = 1 - special.poch(_LOOKS, 0.5) ** 2 / _LOOKS


@dataclass(frozen=True)
class Sensor:
    """`in_phase` is the mean real part of the looks, with which a stable scatterer interferes.

    `responses` are a point's amplitude down the rows and along the columns, at `RESPONSE_STEPS`
    samples a pixel. The looks and correlations are measured on `speckle`, as a user's would be.
    """

    speckle: Field
    in_phase: Field
    responses: tuple[Field, Field]
    looks: float
    lag_one: tuple[float, float]


def draw_sensor(rng: Random) -> Sensor:
    while True:
        kind = rng.random()
        looks = 1.0 if rng.random() < 0.4 else log_uniform(1, rng.choice([12, MOST_LOOKS]), rng)
        sensor = (_modelled if kind < 0.36 else _focused if kind < 0.75 else _delivered)(looks, rng)
        if sensor.looks <= MOST_LOOKS and max(sensor.lag_one) <= MOST_CORRELATION:
            return sensor


def _modelled(looks: float, rng: Random) -> Sensor:
    """The speckle that `autotune simulate` draws."""
    common = rng.uniform(-0.25, MOST_CORRELATION)
    wanted = np.clip(common + rng.normal(0, rng.choice([0.03, 0.2]), 2), 0, MOST_CORRELATION)
    looks *= rng.uniform(0.6, 1) if rng.random() < 0.1 else 1
    speckle = draw_speckle((SIDE, SIDE), SpeckleModel.from_lag_one(looks, *wanted), rng)
    return _without_sidelobes(speckle, looks, wanted, rng)


def _delivered(_: float, rng: Random) -> Sensor:
    """The speckle of a ground-range or terrain-corrected product, whose chain sets its looks."""
    chain = draw_chain(rng)
    return _without_sidelobes(chain.field, chain.looks, chain.lags[::2], rng)


def _without_sidelobes(speckle: Field, looks: float, lag_one: np.ndarray, rng: Random) -> Sensor:
    in_phase = np.sqrt(speckle / looks) * np.cos(rng.uniform(0, math.pi, speckle.shape))
    offsets = np.arange(-RESPONSE_REACH, RESPONSE_REACH + 1e-9, 1 / RESPONSE_STEPS)
    rows, cols = (max(rho, 0.03) ** (offsets**2) for rho in lag_one)
    return _measured(speckle, in_phase, (rows, cols))


def _focused(looks: float, rng: Random) -> Sensor:
    """Band-limited complex speckle under a Hamming window, then multilooked and resampled."""
    oversampling = rng.uniform(1, 1.45) if rng.random() < 0.62 else rng.uniform(1.3, 3.5)
    unequal = np.exp(rng.normal(0, rng.choice([0.08, 0.35]), 2))
    bands = np.minimum(unequal / oversampling, 1)
    windows = rng.choice([1, 0.75, 0.75, 0.7, 0.6, 0.54], 2)
    resampled = looks > 1.3 and rng.random() < 0.4
    side = 256 if resampled else SIDE
    spectra = [_spectrum(fft.fftfreq(side), *shape) for shape in zip(bands, windows, strict=True)]
    gain = np.outer(*spectra).astype(np.float32)
    gain *= side / math.sqrt(2 * np.sum(gain**2)) * side
    count = math.ceil(looks / 1.5 if resampled else looks)
    weights = np.ones(count)
    weights[-1] = rng.uniform(0.1, 1)
    speckle, in_phase = np.zeros((2, side, side), np.float32)
    for weight in weights / weights.sum():
        white = rng.standard_normal((side, 2 * side), np.float32).view(np.complex64)
        look = fft.ifft2(white * gain)
        speckle += weight * (look.real**2 + look.imag**2)
        in_phase += weight * look.real
    zoom = 1.0
    if resampled:
        zoom = rng.uniform(1, 1.5)
        speckle, in_phase = _geocoded((speckle, in_phase), zoom, rng)
    rows, cols = (_response(b / zoom, window) for b, window in zip(bands, windows, strict=True))
    return _measured(speckle, in_phase, (rows, cols))


def _spectrum(frequencies: np.ndarray, band: float, window: float) -> np.ndarray:
    taper = window + (1 - window) * np.cos(2 * math.pi * frequencies / band)
    return np.where(np.abs(frequencies) <= band / 2, taper, 0)


def _response(band: float, window: float) -> np.ndarray:
    x = band * np.arange(-RESPONSE_REACH, RESPONSE_REACH + 1e-9, 1 / RESPONSE_STEPS)
    return np.sinc(x) + (1 - window) / (2 * window) * (np.sinc(x - 1) + np.sinc(x + 1))


def _geocoded(fields: tuple[Field, Field], zoom: float, rng: Random) -> list[Field]:
    """Turned a little, and resampled by nearest neighbour or linearly."""
    angle, order = rng.uniform(-0.25, 0.25), int(rng.random() < 0.8)
    turn = (
        np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]) / zoom
    )
    offset = len(fields[0]) / 2 - turn @ [SIDE / 2, SIDE / 2]
    return [ndimage.affine_transform(f, turn, offset, (SIDE, SIDE), order=order) for f in fields]


def _measured(speckle: Field, in_phase: Field, responses: tuple[np.ndarray, np.ndarray]) -> Sensor:
    variance = np.sqrt(speckle / speckle.mean()).var()
    log = np.log(np.maximum(speckle, 1e-12))
    log = (log - log.mean()) / log.std()
    rows, cols = np.mean(log[1:] * log[:-1]), np.mean(log[:, 1:] * log[:, :-1])
    return Sensor(
        speckle.astype(np.float32),
        in_phase.astype(np.float16),
        (responses[0].astype(np.float32), responses[1].astype(np.float32)),
        float(np.interp(variance, _AMPLITUDE_VARIANCES, _LOOKS)),
        (max(float(rows), 0.0), max(float(cols), 0.0)),
    )
