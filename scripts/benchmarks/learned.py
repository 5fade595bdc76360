"""What the learned filter keeps, invents and costs. Run `cost` with nothing else running.

.venv/bin/python scripts/benchmarks/learned.py [flat targets cost pictures]
"""

import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import PIL.Image
import PIL.ImageDraw
from scipy import ndimage
from study import timed_command
from textures import hamming_speckle

import autotune
from autotune.core.arrays import Image
from autotune.core.greys import log_grey
from autotune.indices.false_detail import false_detail_db
from autotune.io.writing.write import write_image

IMAGES = Path(__file__).parents[2] / "docs" / "images"
ONE_LOOK = {"looks": 1, "correlation": 0.25}
SETTINGS = {"learned": {}, "fans": {"correlated": True, "threshold": 3.5, "keep_targets": True}}


def decibels(ratio: np.ndarray) -> np.ndarray:
    return 10 * np.log10(ratio)


def flat() -> None:
    print(
        "| speckle | false detail, dB | peaks over 3 dB a megapixel | worst shift of the mean, dB |"
    )
    print("|---|--:|--:|--:|")
    for looks, correlation, side in (
        (1, 0.25, 4000),
        (1, 0.0, 1000),
        (4.4, 0.7, 1000),
        (1, 0.85, 1000),
        (60, 0.3, 1000),
    ):
        noisy, _ = autotune.simulate("flat", size=side, looks=looks, correlation=correlation)
        filtered = autotune.despeckle(noisy, "learned", looks=looks, correlation=correlation)
        peaks = ndimage.label(decibels(filtered) > 3, np.ones((3, 3)))[1] / (side / 1000) ** 2
        part, shifts = noisy[:512, :512], []
        for scale, step in ((1, 0), (0.75, 0), (1.25, 0), (1, -0.1), (1, 0.1)):
            told = {"looks": looks * scale, "correlation": max(correlation + step, 0)}
            shifts.append(
                decibels(autotune.despeckle(part, "learned", **told).mean() / part.mean())
            )
        detail = false_detail_db([filtered], [np.ones(filtered.shape, bool)])
        print(
            f"| {looks:g} looks, {correlation:g} | {detail:.3f} | {peaks:.1f} | "
            f"{np.abs(shifts).max():.3f} |"
        )


def _points(height_db: float, *, sidelobes: bool) -> tuple[Image, np.ndarray]:
    places = np.zeros((384, 384), bool)
    places[24::48, 24::48] = True
    response = np.sinc(np.arange(-8, 9) / 1.3) ** 2 if sidelobes else np.ones(1)
    bright = ndimage.convolve(places * 10 ** (height_db / 10), np.outer(response, response))
    return (autotune.simulate("flat", size=384, **ONE_LOOK)[0] + bright).astype(np.float32), places


def _lines(contrast_db: float) -> tuple[Image, np.ndarray]:
    rows, cols = np.indices((384, 384))
    places = (cols + rows // 3) % 48 == 24
    return autotune.simulate(np.where(places, 10 ** (contrast_db / 10), 1), **ONE_LOOK)[0], places


def targets() -> None:
    print("| object | `learned`, dB | `fans`, dB |\n|---|--:|--:|")
    objects = {
        f"point of {n} dB{', with sidelobes' * lobes}": _points(n, sidelobes=lobes)
        for n in (20, 14, 10)
        for lobes in (False, True)
    }
    objects |= {f"line of {n:+} dB, 1 pixel wide": _lines(n) for n in (10, 6, -10)}
    for label, (noisy, places) in objects.items():
        kept = (
            autotune.despeckle(noisy, name, **ONE_LOOK, **own)[places]
            for name, own in SETTINGS.items()
        )
        print(f"| {label} | " + " | ".join(f"{decibels(each).mean():.1f}" for each in kept) + " |")


def cost() -> None:
    noisy, seconds = autotune.simulate("camera", **ONE_LOOK)[0], {}
    for name in ("learned", "fans") * 4:
        started = time.process_time()
        autotune.despeckle(noisy, name, workers=1, **ONE_LOOK)
        seconds[name] = min(seconds.get(name, 1e9), time.process_time() - started)
    print("CPU seconds on 512 x 512:", *(f"{name} {took:.3f}" for name, took in seconds.items()))
    with TemporaryDirectory() as folder:
        write_image(Path(folder, "a.tif"), np.tile(noisy, (16, 16)), domain="intensity")
        for workers in (1, 2):
            arguments = (
                "apply",
                "a.tif",
                f"{workers}.tif",
                "--filter=learned",
                f"--workers={workers}",
            )
            took, megabytes = timed_command(Path(folder), *arguments)
            print(f"8,192 x 8,192, {workers} workers: {took:.1f} s, {megabytes:.0f} MB")


def _sheet(panels: dict[str, Image], limits_db: tuple[float, float], zoom: int, name: str) -> None:
    limits = limits_db[0] / 4.343, limits_db[1] / 4.343
    greys = [
        np.pad(
            log_grey(each, limits).repeat(zoom, 0).repeat(zoom, 1),
            ((20, 0), (2, 2)),
            constant_values=255,
        )
        for each in panels.values()
    ]
    sheet = PIL.Image.fromarray(np.hstack(greys))
    for at, label in enumerate(panels):
        PIL.ImageDraw.Draw(sheet).text((4 + at * greys[0].shape[1], 2), label, 0, font_size=14)
    sheet.save(IMAGES / name, optimize=True)


def pictures() -> None:
    rng = np.random.default_rng(0)
    halves = [autotune.simulate(scene, size=420, seed=3)[1] for scene in ("city", "fields")]
    truth = np.hstack([halves[0][:340, :210], halves[1][:340, :210]])
    noisy = truth * hamming_speckle(420, (0.8, 0.8), 1, rng)[:340]
    panels = {"one look, generated": noisy, "learned": autotune.despeckle(noisy, "learned")}
    _sheet(panels, (-24, 2), 1, "before-and-after.png")

    rows, cols = np.indices((140, 150))
    ground, bright = np.ones(rows.shape), np.zeros(rows.shape)
    for at, (height, contrast) in enumerate(
        zip((20, 17, 14, 12, 10), (10, 6, 3, -6, -10), strict=True)
    ):
        bright[12:48:14, 15 + 30 * at] = 10 ** (height / 10)
        ground[(rows > 55) & (cols + (rows - 55) // 6 == 22 + 30 * at)] = 10 ** (contrast / 10)
    noisy = (autotune.simulate(ground, **ONE_LOOK)[0] + bright).astype(np.float32)
    panels = {"truth": (ground + bright).astype(np.float32), "noisy": noisy}
    panels |= {n: autotune.despeckle(noisy, n, **ONE_LOOK, **own) for n, own in SETTINGS.items()}
    _sheet(panels, (-9, 12), 2, "weak-targets.png")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {part.__name__: part for part in (flat, targets, cost, pictures)}
    for wanted in sys.argv[1:] or parts:
        parts[wanted]()
