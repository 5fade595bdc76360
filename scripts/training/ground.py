"""Random ground to train on: land cover, relief, texture, lines, buildings and scatterers.

Nothing here is shared with the scenes of `autotune simulate`, on which the filter is measured.
"""

import math
from dataclasses import dataclass

import numpy as np
import PIL.Image
import PIL.ImageDraw
from numpy.typing import NDArray
from scipy import fft, spatial

SIDE = 192
_FINE = 2  # shapes are drawn this much finer, so that edges fall between pixels
COVERS = 250
_OPEN_WATER = 0.06  # the share of scenes with nothing in them, where any detail is invented

Field = NDArray[np.float32]
Random = np.random.Generator


@dataclass(frozen=True)
class Ground:
    """`backscatter` is linear. A row of `scatterers` is a row, a column and a height in dB.

    `covers` number the parcels. `textures` are two of one kind, in dB: the one that the backscatter
    has, and a twin that another date or polarisation may have in its place.
    """

    backscatter: Field
    scatterers: Field
    detail: float
    covers: NDArray[np.uint8]
    textures: NDArray[np.float16]

    @classmethod
    def bare(cls, backscatter: Field, covers: NDArray[np.uint8], detail: float) -> "Ground":
        scatterers, textures = np.empty((0, 3), np.float32), np.zeros((2, SIDE, SIDE), np.float16)
        return cls(backscatter, scatterers, detail, covers, textures)


def draw_ground(rng: Random) -> Ground:
    """`detail`, from 0 to 1, is how much fine texture the ground is likely to have."""
    detail = float(np.clip(rng.uniform(-0.08, 1.08), 0, 1))
    if rng.random() < _OPEN_WATER:
        return Ground.bare(np.ones((SIDE, SIDE), np.float32), np.zeros((SIDE, SIDE), "u1"), detail)
    view = _view(rng)
    layout = rng.choice([_parcels, _mosaic, _patches, _nothing], p=[0.42, 0.25, 0.23, 0.10])
    covers = _warped(layout(view, rng), rng)
    contrast_db = log_uniform(1.2, 6, rng) if rng.random() < 0.86 else rng.uniform(7, 14)
    levels = np.clip(contrast_db * rng.standard_t(5, COVERS), -32, 28)
    flat = rng.random(COVERS) < 0.72 - 0.66 * detail
    if rng.random() < 0.3:
        covers[fractal(_FINE * SIDE, rng.uniform(3.2, 4.6), rng) > rng.uniform(-0.6, 1.2)] = 0
        levels[0], flat[0] = -rng.uniform(5, 22), True  # water
    decibels = levels.astype(np.float32)[covers]
    built = ~flat & (rng.random(COVERS) < rng.choice([0, 0.15, 0.7], p=[0.45, 0.35, 0.2]))
    decibels += _hedges(covers, rng) + _buildings(built[covers], view, rng)
    decibels, on_lines = _with_lines(decibels, view, rng)

    intensity = 10 ** (decibels / 10)
    if rng.random() < 0.25:
        intensity = intensity[::_FINE, ::_FINE]
    else:
        intensity = intensity.reshape(SIDE, _FINE, SIDE, _FINE).mean(axis=(1, 3))
    covers = covers[::_FINE, ::_FINE]
    textures = _textures(covers, flat, detail, rng)
    texture = textures[0] + _shading(covers, contrast_db, rng)
    intensity = intensity * 10 ** (np.clip(texture, -25, 25) / 10)
    if rng.random() < 0.3:
        intensity = _with_spots(intensity, rng)
    scatterers = _scatterers(built[covers], ~flat[covers], on_lines, detail, rng)
    backscatter = (intensity / np.median(intensity)).astype(np.float32)
    return Ground(backscatter, scatterers, detail, covers.copy(), textures.astype(np.float16))


def log_uniform(low: float, high: float, rng: Random) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _turn(angle: float) -> NDArray[np.float64]:
    return np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])


def _view(rng: Random) -> NDArray[np.float64]:
    """From the ground's own axes to pixels, which in slant range are far from square."""
    stretch = math.sqrt(log_uniform(1, 4.5, rng)) if rng.random() < 0.4 else 1.0
    angle = rng.uniform(0, math.pi) if rng.random() < 0.85 else 0.0
    return _FINE * np.diag([stretch, 1 / stretch]) @ _turn(angle)


def fractal(side: int, slope: float, rng: Random, blur: float = 0, stretch: float = 1) -> Field:
    """Gaussian noise of unit variance, whose power falls as frequency ** -slope."""
    angle = rng.uniform(0, math.pi) if rng.random() < 0.6 else 0.0
    rows, cols = fft.fftfreq(side).astype(np.float32)[:, None], fft.rfftfreq(side).astype("f4")
    along = math.cos(angle) * rows + math.sin(angle) * cols
    across = math.cos(angle) * cols - math.sin(angle) * rows
    squared = stretch * along**2 + across**2 / stretch + side**-2.0
    gain = squared ** (-slope / 4) * np.exp(-2 * math.pi**2 * blur**2 * squared)
    gain[0, 0] = 0
    noise = fft.irfft2(fft.rfft2(rng.standard_normal((side, side), np.float32)) * gain)
    return noise / noise.std()


def _rectangle(
    centre: NDArray[np.float64], sides: NDArray[np.float64], view: NDArray[np.float64]
) -> list[float]:
    corners = np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]) * sides / 2
    return (centre + corners @ view.T).ravel().tolist()


def _canvas(mode: str) -> tuple[PIL.Image.Image, PIL.ImageDraw.ImageDraw]:
    picture = PIL.Image.new(mode, (_FINE * SIDE,) * 2)
    return picture, PIL.ImageDraw.Draw(picture)


def _nothing(view: NDArray[np.float64], rng: Random) -> NDArray[np.uint8]:
    return np.ones((_FINE * SIDE,) * 2, np.uint8)


def _parcels(view: NDArray[np.float64], rng: Random) -> NDArray[np.uint8]:
    """Shapes of many sizes that hide one another, most of them lined up as fields are."""
    picture, pen = _canvas("L")
    least, rounded = log_uniform(3, 40, rng), rng.choice([0.03, 0.5])
    count = int(np.clip(rng.uniform(0.15, 1.2) * SIDE**2 / least**2 / 4, 3, 500))
    sizes = np.minimum(least * (1 + rng.pareto(1.6, count)), 150)
    for size in np.sort(sizes)[::-1] if rng.random() < 0.6 else sizes:
        centre, cover = rng.uniform(-20, _FINE * SIDE + 20, 2), int(rng.integers(1, COVERS))
        sides = size * np.exp(np.array([1, -1]) * rng.normal(0, 0.45))
        own = view if rng.random() < 0.75 else view @ _turn(rng.uniform(0, math.pi))
        if rng.random() < rounded:
            angles = np.sort(rng.uniform(0, 2 * math.pi, rng.choice([3, 5, 40])))
            outline = np.column_stack([np.cos(angles), np.sin(angles)]) * sides * 0.7
            pen.polygon((centre + outline @ own.T).ravel().tolist(), cover)
        else:
            pen.polygon(_rectangle(centre, sides, own), cover)
    return np.array(picture)


def _mosaic(view: NDArray[np.float64], rng: Random) -> NDArray[np.uint8]:
    """Cells around random seeds."""
    side = _FINE * SIDE
    seeds = rng.uniform(0, side, (int(log_uniform(4, 300, rng)), 2))
    back = np.linalg.inv(view).T
    picture, pen = _canvas("L")
    far = side / 2 + 20 * side * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
    cells = spatial.Voronoi(np.vstack([seeds, far]) @ back)
    for region in cells.point_region[: len(seeds)]:
        if -1 not in cells.regions[region]:
            outline = cells.vertices[cells.regions[region]] @ view.T
            pen.polygon(outline.ravel().tolist(), int(rng.integers(1, COVERS)))
    return np.array(picture)


def _patches(view: NDArray[np.float64], rng: Random) -> NDArray[np.uint8]:
    """Natural cover, with ragged outlines."""
    covers = np.ones((_FINE * SIDE,) * 2, np.uint8)
    for cover in range(2, rng.integers(3, 6)):
        field = fractal(len(covers), rng.uniform(2.6, 4), rng, 2, log_uniform(1, 4, rng))
        covers[field > rng.uniform(0, 1.3)] = cover
    return covers


def _warped(covers: NDArray[np.uint8], rng: Random) -> NDArray[np.uint8]:
    if rng.random() < 0.55:
        return covers
    side, reach, slope = len(covers), log_uniform(1, 14, rng), rng.uniform(3.4, 5)
    moved = np.indices(covers.shape) + reach * np.stack([fractal(side, slope, rng) for _ in "rc"])
    return covers[tuple(moved.astype(int).clip(0, side - 1))]


def _hedges(covers: NDArray[np.uint8], rng: Random) -> Field:
    """Bright or dark rims between parcels: hedges, ditches, and the near edge of a wood."""
    if rng.random() < 0.65:
        return np.zeros(covers.shape, np.float32)
    rims = rng.normal(2, 4, COVERS) * (rng.random(COVERS) < 0.5)
    beside = np.roll(covers, rng.integers(-4, 5, 2), (0, 1))
    return np.where(beside != covers, rims.astype(np.float32)[covers], 0)


def _buildings(built: NDArray[np.bool_], view: NDArray[np.float64], rng: Random) -> Field:
    """Roofs, each with a bright wall towards the sensor and a shadow behind it."""
    picture, pen = _canvas("F")
    size, look = log_uniform(2, 14, rng), _turn(rng.uniform(0, 2 * math.pi))[0] * _FINE
    places = rng.integers(0, len(built), (min(int(0.3 * SIDE**2 / size**2), 700), 2))
    for row, col in places[built[places[:, 0], places[:, 1]]]:
        centre, sides = np.array([col, row]), size * np.exp(rng.normal(0, 0.35, 2))
        pen.polygon(_rectangle(centre + look * size / 3, sides, view), -rng.uniform(2, 12))
        pen.polygon(_rectangle(centre - look * 1.2, sides, view), rng.uniform(4, 20))
        pen.polygon(_rectangle(centre, sides, view), rng.normal(1, 4))
    return np.array(picture)


def _with_lines(decibels: Field, view: NDArray[np.float64], rng: Random) -> tuple[Field, Field]:
    """Roads, rivers and dykes, and points along those that are rows of scatterers."""
    picture, pen = _canvas("F")
    points = [np.empty((0, 2))]
    for _ in range(rng.choice([0, 1, 2, 4, 8, 20], p=[0.2, 0.2, 0.2, 0.2, 0.13, 0.07])):
        heading = rng.uniform(0, math.pi) if rng.random() < 0.5 else rng.integers(2) * math.pi / 2
        bend = rng.choice([0, 0, 0.02, 0.12])
        headings = heading + np.cumsum(rng.normal(0, bend, int(log_uniform(6, 160, rng))))
        path = np.cumsum(3 * np.column_stack([np.cos(headings), np.sin(headings)]) @ view.T, 0)
        path += rng.uniform(0, len(decibels), 2) - path[len(path) // 2]
        step = float(rng.choice([-1, 1]) * log_uniform(2.5, 18, rng))
        width = round(log_uniform(1.2, 12 if step < 0 else 7, rng))
        if rng.random() < 0.15:
            points.append(path[:: rng.integers(1, 4), ::-1] / _FINE)
        else:
            pen.line(path.ravel().tolist(), step, width)
        if rng.random() < 0.12:
            gap = rng.normal(0, 8, 2)
            for copy in range(1, rng.integers(2, 7)):
                pen.line((path + copy * gap).ravel().tolist(), step, width)
    steps = np.array(picture)
    own_level = np.where(steps != 0, np.median(decibels) + steps, decibels)
    return own_level if rng.random() < 0.5 else decibels + steps, np.concatenate(points)


def _textures(
    covers: NDArray[np.uint8], flat: NDArray[np.bool_], detail: float, rng: Random
) -> Field:
    """A texture and its twin. Each cover has one of a few kinds, at a strength of its own."""
    kinds = np.stack([_one_texture(detail, rng) for _ in range(rng.integers(1, 4))])
    strengths = (0.6 + 1.9 * detail) * np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.35, COVERS))
    strengths = np.where(flat, 0, np.minimum(strengths, 5)).astype(np.float32)
    kind = rng.integers(len(kinds), size=COVERS)[covers]
    pair = np.stack([kinds, np.roll(kinds, SIDE // 2, (1, 2))])
    return np.take_along_axis(pair, kind[None, None], 1)[:, 0] * strengths[covers]


def _one_texture(detail: float, rng: Random) -> Field:
    stretch = log_uniform(1, 6, rng) if rng.random() < 0.5 else 1
    blur = log_uniform(0.4, 1.6, rng) * (1 + 2.5 * (1 - detail) * rng.random())
    kind = rng.random()
    if kind < 0.3:
        # Relief: slopes that face the sensor are bright and short, and ridges are creases.
        height = fractal(SIDE, rng.uniform(2.8, 4.4), rng, blur, math.sqrt(stretch))
        if rng.random() < 0.6:
            height = np.abs(height - rng.normal(0, 0.5)) + 0.5 * fractal(SIDE, 3.6, rng, blur)
        field = np.tensordot(_turn(rng.uniform(0, 2 * math.pi))[0], np.gradient(height), 1)
    elif kind < 0.33:
        # Swell, dunes and rows of crops.
        wave = _turn(rng.uniform(0, math.pi))[0] * 2 * math.pi / log_uniform(4, 30, rng)
        phase = np.tensordot(wave, np.indices((SIDE, SIDE)), 1)
        field = np.sin(phase + rng.uniform(0, 6) * fractal(SIDE, 3.8, rng))
    else:
        field = fractal(SIDE, rng.uniform(0.3, 2.8), rng, blur, stretch)
    field = field / field.std()
    skew = rng.uniform(-0.15, 0.45)
    field = np.expm1(skew * field) / skew
    if rng.random() < 0.5:
        field = field * np.exp(rng.uniform(0.2, 0.7) * fractal(SIDE, 3, rng, 3))
    return ((field - field.mean()) / field.std()).astype(np.float32)


def _shading(covers: NDArray[np.uint8], contrast_db: float, rng: Random) -> Field:
    """Slow change in dB, over the whole scene and within each cover: moisture, wind and slope."""
    whole, *parts = (fractal(SIDE, rng.uniform(2.8, 4.5), rng, 3) for _ in range(3))
    shading = rng.choice([0, 0.3, 0.7, 2], p=[0.35, 0.3, 0.25, 0.1]) * whole
    within = contrast_db * rng.choice([0, 0.15, 0.5], p=[0.5, 0.3, 0.2])
    for part in parts:
        shading = shading + rng.normal(0, within, COVERS)[covers] * part
    return shading.astype(np.float32)


def _with_spots(intensity: Field, rng: Random) -> Field:
    """Small bright objects that are speckled like the ground."""
    spotted = intensity.copy()
    for row, col in rng.integers(0, SIDE, (int(log_uniform(2, 40, rng)), 2)):
        height, width = rng.choice([1, 1, 2, 2, 3, 4], 2)
        gain = 10 ** rng.uniform(1.6 if height * width < 4 else 0.8, 3.5)
        spotted[row : row + height, col : col + width] = intensity[row, col] * gain
    return spotted


def _scatterers(
    built: NDArray[np.bool_],
    textured: NDArray[np.bool_],
    on_lines: Field,
    detail: float,
    rng: Random,
) -> Field:
    """Stable scatterers: crowded in towns, strewn over textured ground, and lone anywhere."""
    crowding = np.exp(fractal(SIDE, 2.5, rng, 2) - 0.5)
    density = crowding * (
        built * log_uniform(0.003, 0.05, rng) + textured * detail * log_uniform(1e-4, 6e-3, rng)
    )
    common = np.argwhere(rng.random(built.shape) < density) + rng.uniform(-0.5, 0.5, 2)
    common = np.concatenate([common + rng.uniform(-0.5, 0.5, common.shape), on_lines])
    lone = rng.uniform(0, SIDE, (rng.choice([0, 2, 6, 15]), 2))
    heights = [3 + rng.exponential(rng.uniform(3, 7), len(common)), rng.uniform(15, 40, len(lone))]
    places = np.concatenate([common, lone])
    found = np.column_stack([places, np.minimum(np.concatenate(heights), 48)])
    return found[np.all((places >= 0) & (places < SIDE), axis=1)].astype(np.float32)
