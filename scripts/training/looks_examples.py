"""One example for the network that measures speckle: tiles of a scene in two polarisations."""

import math
from dataclasses import dataclass

import numpy as np
from chains import Speckle
from ground import SIDE, Field, Random, draw_ground, log_uniform
from scipy import fft, ndimage

from autotune.speckle.flatness import TILE
from autotune.speckle.scenes import TEXTURES, draw_texture
from autotune.speckle.texture.inputs import bright_level

_ACROSS = SIDE // TILE
_BLURS = (0.0, 0.45, 0.7, 1.1)


@dataclass(frozen=True)
class Pools:
    """`grounds` and `textures` are logarithms, as (which, blur, tile, row, col)."""

    grounds: Field
    textures: Field
    speckles: list[Speckle]


@dataclass(frozen=True)
class Band:
    """A wrong noise floor gives each tile looks of its own. `looks` are the brighter ground's."""

    tiles: Field
    tile_looks: Field
    looks: float


def draw_cover(rng: Random) -> Field:
    """Ground with its scatterers, at each blur."""
    ground = draw_ground(rng)
    intensity = ground.backscatter.copy()
    places = tuple(ground.scatterers[:, :2].astype(int).T)
    intensity[places] *= 1 + 10 ** (ground.scatterers[:, 2] / 10)
    return _blurred_tiles(intensity)


def draw_fine_texture(rng: Random) -> Field:
    """Texture that leaves no ground flat, at each blur. Unblurred, its deviation is about 1."""
    if rng.random() < 0.3:
        return _blurred_tiles(np.exp(0.3 * _relief(rng))) / np.float16(0.3)
    if rng.random() < 0.17:
        log = np.log(draw_texture((SIDE, SIDE), rng.choice(TEXTURES), rng.uniform(3, 12), rng))
        return np.stack([_tiles((log - log.mean()) / log.std())] * len(_BLURS)).astype(np.float16)
    rows, cols = np.meshgrid(fft.fftfreq(SIDE), fft.rfftfreq(SIDE), indexing="ij")
    angle, stretch = rng.uniform(0, math.pi), rng.choice([1, log_uniform(1, 5, rng)])
    along = math.cos(angle) * rows + math.sin(angle) * cols
    squared = stretch * along**2 + (rows**2 + cols**2 - along**2) / stretch
    slope, blur = rng.uniform(0.8, 2.6), rng.uniform(0, 0.8)
    if rng.random() < 0.35:
        slope, blur = 0, log_uniform(0.7, 3, rng)
    gain = (squared + 48**-2.0) ** (-slope / 4) * np.exp(-2 * math.pi**2 * blur**2 * squared)
    log = fft.irfft2(fft.rfft2(rng.standard_normal((SIDE, SIDE))) * gain)
    log = (log - log.mean()) / log.std()
    if rng.random() < 0.5:
        skew = rng.uniform(-0.2, 0.4)
        log = np.expm1(skew * log) / skew
    return _blurred_tiles(np.exp(0.3 * log / log.std())) / np.float16(0.3)


def _relief(rng: Random) -> Field:
    """Ridges and gullies down to the size of a pixel, lit by their slope towards the radar."""
    side = 2 * SIDE
    squared = fft.fftfreq(side)[:, None] ** 2 + fft.rfftfreq(side) ** 2
    height = np.zeros((side, side))
    for spacing in log_uniform(6, 40, rng) * np.array([1, 2.5]):
        gain = (squared + spacing**-2) ** -rng.uniform(0.8, 1.8)
        wave = fft.irfft2(fft.rfft2(rng.standard_normal((side, side))) * gain)
        height += spacing * rng.choice([-1, 1]) * np.abs(wave / wave.std())
    heading = rng.normal(0, 0.25)
    down, across = np.gradient(height)
    slope = math.sin(heading) * down + math.cos(heading) * across
    slope = slope.reshape(SIDE, 2, SIDE, 2).mean(axis=(1, 3))
    skew = rng.uniform(0.05, 0.5)
    log = np.expm1(skew * slope / slope.std())
    return (log - log.mean()) / log.std()


def draw_pair(pools: Pools, speckle: Speckle, count: int, rng: Random) -> tuple[Band, Band]:
    """The brighter polarisation first. The other has other speckle, and much of its texture."""
    blur = _blur(speckle, rng)
    ground = _ground(pools, blur, count, rng)
    own = _ground(pools, blur, count, rng)
    kind = rng.random()
    if kind < 0.06:
        other = own
    else:
        # Bare slopes show in one polarisation, and what grows on them in the other.
        other = (rng.uniform(0.1, 0.6) if kind < 0.3 else rng.uniform(0.6, 1.25)) * ground
        # Flat ground is flat in both, and what has texture has some of its own in each.
        contrast = np.minimum(_deviations(ground) / (_deviations(own) + 1e-3), 2)
        other += rng.uniform(0, 0.8) * contrast * (own - own.mean(axis=(1, 2), keepdims=True))
    if rng.random() < 0.3:
        ground, other = other, ground
    other = other + (ground.mean() - other.mean() - rng.uniform(0, 2.8))

    floor = 0.0
    if rng.random() < 0.35:
        floor = math.exp(np.quantile(other.mean(axis=(1, 2)), 0.1) + rng.uniform(-2.5, 1.2))
    first, second = (
        _tiles(speckle.field)[rng.permutation(_ACROSS**2)[:count]],
        _tiles(speckle.field[::-1, ::-1])[rng.permutation(_ACROSS**2)[:count]],
    )
    relief = rng.uniform(-0.1, 0.35) if rng.random() < 0.25 else 0
    bands = []
    for log, field in ((ground, first), (other, second)):
        if relief:
            # On a map, slopes that face the radar are bright, and have fewer samples to a pixel.
            bright = np.clip(log - log.mean(axis=(1, 2), keepdims=True), -1, 1)
            field = field ** np.exp(relief * bright)
        bands.append(_stored(np.exp(log), field, speckle.looks, floor, rng))
    return bands[0], bands[1]


def _blur(speckle: Speckle, rng: Random) -> int:
    """Mostly the ground is blurred as the speckle is. In simulated scenes it is not."""
    if rng.random() < 0.25:
        return 0
    lag_one = (speckle.lags[0] + speckle.lags[2]) / 2
    return int(np.digitize(lag_one + rng.normal(0, 0.06), [0.25, 0.5, 0.76]))


def _ground(pools: Pools, blur: int, count: int, rng: Random) -> Field:
    def some(pool: Field, count: int) -> Field:
        tiles = pool[rng.integers(len(pool)), blur, rng.permutation(_ACROSS**2)[:count]]
        tiles = tiles[:, :: rng.choice([-1, 1]), :: rng.choice([-1, 1])].astype(np.float32)
        return tiles.swapaxes(1, 2) if rng.random() < 0.5 else tiles

    kind = rng.choice(["flat", "texture", "cover", "covers"], p=[0.08, 0.22, 0.42, 0.28])
    if kind in ("flat", "texture"):
        log = np.zeros((count, TILE, TILE), np.float32)
    elif kind == "cover":
        log = some(pools.grounds, count)
    else:
        log = np.concatenate([some(pools.grounds, n) for n in (count // 2, count - count // 2)])
    log = log * rng.uniform(0.5, 1.1)
    if kind == "texture" or (kind != "flat" and rng.random() < 0.35):
        strength = rng.uniform(0.1, 0.7) if kind == "texture" else log_uniform(0.05, 0.4, rng)
        uneven = np.exp(rng.normal(0, rng.choice([0, 0.3]), (count, 1, 1))).astype(np.float32)
        log += strength * uneven * some(pools.textures, count)
    if rng.random() < 0.25:
        water = rng.random(count) < rng.uniform(0, 0.8)
        log[water] = log[water] * rng.choice([0, 0.1]) - rng.uniform(1, 4)
    return log


def _stored(ground: Field, field: Field, looks: float, floor: float, rng: Random) -> Band:
    """The noise floor is subtracted and clipped, and put back a little wrong or not at all."""
    put_back = floor * 10 ** (rng.normal(0, 1.5) / 10) if rng.random() < 0.8 else 0.0
    tiles = (ground + floor) * field - floor
    if floor:
        # Resampling after the clipping rounds its corner.
        rounding = floor * rng.choice([0.01, 0.1, 0.25]) / math.sqrt(looks)
        tiles = (tiles + np.sqrt(tiles**2 + 4 * float(rounding) ** 2)) / 2 + put_back
    levels = np.log(ground).mean(axis=(1, 2))
    if rng.random() < 0.12:
        step = math.exp(levels.min() / 2) * log_uniform(0.05, 0.6, rng) / math.sqrt(looks)
        tiles = (np.rint(np.sqrt(tiles) / step) * step) ** 2
    # Real chains leave faint traces at the finest scale, which the network must not lean on.
    jitter = rng.choice([0, 0.05, 0.12]) / math.sqrt(looks)
    if jitter:
        tiles = tiles * (1 + float(jitter) * (2 * rng.random(tiles.shape, np.float32) - 1))

    def looks_at(level: Field) -> Field:
        ratio = (np.exp(level) + put_back) / (np.exp(level) + floor)
        return looks * np.maximum(ratio, 0.4) ** 2

    tiles = np.maximum(tiles, 1e-12).astype(np.float32)
    return Band(tiles, looks_at(levels), float(looks_at(bright_level(levels))[0]))


def _deviations(tiles: Field) -> Field:
    return np.diff(tiles[:, ::2, ::2]).std(axis=(1, 2), keepdims=True)


def _blurred_tiles(intensity: Field) -> Field:
    blurred = (ndimage.gaussian_filter(intensity, blur) for blur in _BLURS)
    return np.stack([_tiles(np.log(each)) for each in blurred]).astype(np.float16)


def _tiles(field: Field) -> Field:
    return field.reshape(_ACROSS, TILE, _ACROSS, TILE).swapaxes(1, 2).reshape(-1, TILE, TILE)
