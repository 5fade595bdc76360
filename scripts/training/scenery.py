"""What real ground has and `ground.py` lacks: fine texture, thin lines and long straight edges."""

import math
from dataclasses import replace

import numpy as np
import PIL.Image
import PIL.ImageDraw
from ground import COVERS, SIDE, Field, Ground, Random, draw_ground, fractal, log_uniform


def draw_scenery(rng: Random) -> Ground:
    ground = _straight_edges(rng) if rng.random() < 0.13 else draw_ground(rng)
    if rng.random() < 0.3:
        ground = replace(ground, backscatter=ground.backscatter * 10 ** (_thin_lines(rng) / 10))
    return ground


def draw_drift(rng: Random) -> Field:
    """A field of unit variance, such as moisture or growth adds to one date."""
    stretch = log_uniform(1, 4, rng) if rng.random() < 0.5 else 1
    return fractal(SIDE, rng.uniform(1.8, 4.2), rng, log_uniform(0.7, 4, rng), stretch)


def draw_fine_texture(rng: Random) -> Field:
    """Texture of unit variance, as fine as a pixel, that lasts: scrub, gullies and ridges."""
    blur, stretch, kind = rng.uniform(0, 0.6), log_uniform(1, 3, rng), rng.random()
    if kind < 0.35:
        fine = fractal(SIDE, rng.uniform(0, 2), rng, blur, stretch)
    else:
        height = fractal(SIDE, rng.uniform(1.8, 3.4), rng, blur, stretch)
        if kind < 0.7:
            valleys = (fractal(SIDE, 2.2, rng, width, stretch) for width in rng.uniform(1.2, 5, 2))
            height = rng.uniform(0.2, 1) * height + sum(map(np.abs, valleys))
        fine = height - np.roll(height, 1, rng.integers(2))
        fine = fine if rng.random() < 0.6 else fine - 0.6 * np.roll(fine, 1, rng.integers(2))
    fine = np.expm1(rng.uniform(0.01, 0.35) * np.clip(fine / fine.std(), -6, 6))
    fine = fine * np.exp(rng.uniform(0, 0.45) * fractal(SIDE, 3, rng, 2))
    return ((fine - fine.mean()) / fine.std()).astype(np.float32)


def _straight_edges(rng: Random) -> Ground:
    """Long plots, runways, canals and small lots, on even ground."""
    fine = rng.choice([1, 2])
    rows, cols = np.indices((fine * SIDE,) * 2, np.float32) / fine
    covers = np.zeros(rows.shape, np.uint8)
    heading = rng.uniform(0, math.pi) if rng.random() < 0.6 else 0.0
    for cover in range(1, 1 + round(log_uniform(3, 30, rng))):
        angle = heading + (
            rng.choice([0, 0, math.pi / 2]) if rng.random() < 0.85 else rng.uniform(0, math.pi)
        )
        down, across = rows - rng.uniform(0, SIDE), cols - rng.uniform(0, SIDE)
        width = log_uniform(1, rng.choice([15, 100]), rng)
        length = rng.uniform(50, 400) if rng.random() < 0.7 else width * rng.uniform(1, 2)
        inside = np.abs(down * math.cos(angle) + across * math.sin(angle)) < length / 2
        inside &= np.abs(across * math.cos(angle) - down * math.sin(angle)) < width / 2
        covers[inside] = cover
    levels = log_uniform(2, 10, rng) * rng.standard_normal(COVERS, np.float32)
    if rng.random() < 0.3:
        levels[1:] = levels[0] + rng.choice([-1, 1]) * rng.uniform(2, 14)
    intensity = (10 ** (levels / 10))[covers].reshape(SIDE, fine, SIDE, fine).mean(axis=(1, 3))
    return Ground.bare(intensity / np.median(intensity), covers[::fine, ::fine], rng.random())


def _thin_lines(rng: Random) -> Field:
    """In dB: tracks and ditches, and a few fences, that fill the pixels which they cross."""
    picture = PIL.Image.new("F", (SIDE, SIDE))
    pen = PIL.ImageDraw.Draw(picture)
    for _ in range(round(log_uniform(1.5, 12, rng))):
        heading = rng.uniform(0, math.pi) if rng.random() < 0.85 else rng.integers(2) * math.pi / 2
        headings = heading + np.cumsum(rng.normal(0, rng.choice([0.05, 0.15]), rng.integers(6, 40)))
        path = np.cumsum(8 * np.column_stack([np.cos(headings), np.sin(headings)]), 0)
        if rng.random() < 0.65:
            path = path[[0, -1]]
        path += rng.uniform(0, SIDE, 2) - path.mean(axis=0)
        step = -rng.uniform(4, 16) if rng.random() < 0.8 else rng.uniform(3, 12)
        pen.line(path.ravel().tolist(), step, int(rng.choice([1, 1, 1, 2])))
    return np.array(picture)
