"""How well a subtracted noise floor is found, and what finding it gains.

    python scripts/benchmarks/floor.py [FOLDER_OF_REAL_FILES]

It takes about two CPU minutes.
"""

import itertools
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import rasterio
from result_files import markdown_table
from scipy import ndimage

import autotune
from autotune.core.arrays import Image, Mask
from autotune.filters.registry import find_filter
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from autotune.speckle.floor import find_noise_floor, less_floor, with_floor
from autotune.speckle.model import SpeckleModel
from autotune.speckle.scenes import SCENES, TEXTURES
from autotune.speckle.simulate import draw_speckle

SIZE = 256
WATER = 2e-3
SPECKLES = ((1, 0.0), (1, 0.7), (4.4, 0.0), (5, 0.7), (10, 0.3))
FLOORS_DB = (-10, -6, -3, 0, 3, 7)
STORAGES = ("unclipped", "clipped", "resampled", "resampled in dB")
EARTH_ENGINE = SpeckleModel.from_lag_one(5.2, 0.7, 0.7)


def decibels(image: Image) -> Image:
    return np.asarray(10 * np.log10(np.maximum(image, 1e-6)))


def found_floor(image: Image) -> Image | None:
    floor = find_noise_floor([image], [(0, 0)], (image.shape[0], image.shape[1]))
    return None if floor is None else floor.over(slice(0, len(image)), slice(0, image.shape[1]))


def filtered(stored: Image, floor: Image | None, model: SpeckleModel) -> Image:
    learned = find_filter("learned")
    noisy = stored if floor is None else with_floor(stored, floor)
    result = run_filter(learned, noisy, Scene.from_windows([noisy], model), learned.resolve({}))
    return result if floor is None else less_floor(noisy, result, floor, positive=True)


def error_db(stored: Image, truth: Image, floor: Image | None, model: SpeckleModel) -> float:
    return float(
        np.sqrt(np.mean((decibels(filtered(stored, floor, model)) - decibels(truth)) ** 2))
    )


def flooded_fields(water: str, rng: np.random.Generator) -> Image:
    land = 0.6 * np.maximum(SCENES["fields"](SIZE, rng), 0.015)
    if water == "sea":
        wet = ndimage.gaussian_filter(rng.standard_normal(land.shape), 20) > 0
    else:
        rows, cols = np.indices(land.shape)
        centres = rng.uniform(12, SIZE - 12, (8, 2))
        wet = np.any([np.hypot(rows - r, cols - c) < rng.uniform(7, 14) for r, c in centres], 0)
    return np.where(wet, WATER, land).astype(np.float32)


def resampled(image: Image, storage: str) -> Image:
    if storage == "resampled in dB":
        return np.asarray(np.exp(resampled(np.log(image), "resampled")))
    if storage == "resampled":
        return np.asarray(ndimage.shift(image, (0.3, 0.2), order=1, mode="nearest"))
    return image


def speckle_after(storage: str, model: SpeckleModel) -> SpeckleModel:
    speckle = resampled(draw_speckle((384, 384), model, np.random.default_rng(0)), storage)
    logs = np.log(speckle)
    rows, cols = (np.corrcoef(a[1:].ravel(), a[:-1].ravel())[0, 1] for a in (logs, logs.T))
    looks = float(speckle.mean() ** 2 / speckle.var())
    return SpeckleModel.from_lag_one(looks, max(rows, 0), max(cols, 0))


def excess_errors(water: str, storage: str, pattern: Image) -> Iterator[float]:
    """In per cent, the error with the found floor over that with the true one."""
    for seed, ((looks, lag_one), floor_db) in enumerate(itertools.product(SPECKLES, FLOORS_DB)):
        rng = np.random.default_rng(500 + seed)
        model = SpeckleModel.from_lag_one(looks, lag_one, lag_one)
        ground, floor = flooded_fields(water, rng), WATER * 10 ** (floor_db / 10) * pattern
        stored = (ground + floor) * draw_speckle(ground.shape, model, rng) - floor
        if storage != "unclipped":
            stored = np.maximum(stored, 1e-5)
        stored, truth = resampled(stored, storage), resampled(ground, storage)
        told = speckle_after(storage, model)
        found, stated = (error_db(stored, truth, n, told) for n in (found_floor(stored), floor))
        yield 100 * (found / stated - 1)


def simulated_table() -> str:
    rows, cols = np.indices((SIZE, SIZE))
    scalloped = 10 ** (0.25 * np.cos(cols / 40) + 0.06 * np.cos(rows / 8) + 0.2 * (cols < 90))
    patterns = {"constant": np.ones((1, 1), np.float32), "varying": scalloped.astype(np.float32)}
    lines = []
    for pattern, water, storage in itertools.product(patterns, ("sea", "ponds"), STORAGES):
        excess = np.array(list(excess_errors(water, storage, patterns[pattern])))
        within = f"{np.sum(excess <= 10)} of {len(excess)}"
        lines.append(
            [pattern, water, storage, f"{excess.mean():+.1f}", f"{excess.max():+.0f}", within]
        )
    header = ["floor", "water", "values", "mean excess error, %", "worst", "within 10 %"]
    return markdown_table(header, lines)


def no_floor_summary() -> str:
    cases = list(itertools.product(SCENES, SPECKLES, (None, *TEXTURES)))
    changes = []
    for seed, (scene, (looks, lag_one), texture) in enumerate(cases):
        noisy, truth = autotune.simulate(
            scene, size=SIZE, looks=looks, correlation=lag_one, texture=texture, seed=seed
        )
        if (floor := found_floor(noisy)) is not None:
            model = SpeckleModel.from_lag_one(looks, lag_one, lag_one)
            change = error_db(noisy, truth, floor, model) / error_db(noisy, truth, None, model) - 1
            changes.append(f" The error on {scene} changes by {100 * change:+.1f} %.")
    return f"Of {len(cases)} scenes with no floor, {len(changes)} are given one." + "".join(changes)


def roughness(image: Image, water: Mask) -> float:
    valid = np.isfinite(image)
    values = np.where(valid, decibels(image), 0)
    blurred = ndimage.gaussian_filter(values, 2)[water & valid]
    blurred /= ndimage.gaussian_filter(valid.astype(float), 2)[water & valid]
    return float(np.std(values[water & valid] - blurred))


def chip_lines(path: Path) -> Iterator[list[str]]:
    with rasterio.open(path) as chip, rasterio.open(str(path).replace("S1H", "LabelH")) as labels:
        bands, labelled = 10 ** (chip.read() / 10), labels.read(1) == 1
    water = ndimage.binary_erosion(labelled, iterations=10)
    if not water.any():
        water = ndimage.binary_erosion(labelled, iterations=2)
    for name, stored in zip(("VV", "VH"), bands, strict=True):
        start = time.process_time()
        floor = found_floor(stored)
        seconds = time.process_time() - start
        without, result = (filtered(stored, each, EARTH_ENGINE) for each in (None, floor))
        yield [
            f"{path.name.split('_')[0]} {name}",
            "none" if floor is None else f"{np.median(decibels(floor)):.1f}",
            f"{roughness(without, water):.2f}",
            f"{roughness(result, water):.2f}",
            f"{decibels(np.nanmean(result[water]) / np.nanmean(stored[water])):+.2f}",
            f"{1000 * seconds:.0f}",
        ]


def chips_table(folder: Path) -> str:
    header = ["chip", "floor, dB", "roughness without", "with", "water's mean, dB", "CPU ms"]
    paths = sorted(folder.glob("s1_grd_flood/*S1Hand.tif"))
    return markdown_table(header, [line for path in paths for line in chip_lines(path)])


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(chips_table(Path(sys.argv[1])), end="\n\n")
    print(simulated_table(), no_floor_summary(), sep="\n\n")
