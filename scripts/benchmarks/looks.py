"""How well are the looks measured: on one image, on two polarisations and on a stack?

.venv/bin/python scripts/benchmarks/looks.py
"""

from collections.abc import Iterator

import numpy as np
from textures import KINDS, resampled_speckle, textured_ground

from autotune.core.arrays import Image
from autotune.speckle.dates import DatePairs
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.speckle.model import SpeckleModel
from autotune.speckle.scenes import TEXTURES, clean_scene, draw_texture
from autotune.speckle.simulate import draw_speckle
from autotune.speckle.variogram import looks_from_amplitude

DRAWS = 100
FAMILIES = ("some flat ground", "correlated texture", "K, G0 or GH texture", "geocoded, textured")
SOURCES = ("one image", "2 polarisations", "4 dates")


def ground(family: str, rng: np.random.Generator) -> Image:
    if family == "correlated texture":
        return textured_ground(rng.choice(KINDS), rng.choice([100, 256]), rng.uniform(1, 3), rng)
    if family == "K, G0 or GH texture":
        return draw_texture((192, 192), rng.choice(TEXTURES), rng.uniform(3, 12), rng)
    scene = clean_scene(rng.choice(["fields", "city", "coast", "astronaut"]), 256, rng)
    if family == "some flat ground":
        return scene
    return scene * textured_ground(rng.choice(KINDS), 256, rng.uniform(0.5, 1.5), rng)


def speckles(family: str, side: int, rng: np.random.Generator) -> tuple[float, list[Image]]:
    """The looks, and four independent fields."""
    if family == "geocoded, textured":
        fields = [resampled_speckle(side, rng) for _ in range(4)]
        return looks_from_amplitude(np.var(np.sqrt(fields / np.mean(fields)))), fields
    lag_one = rng.choice([0, 0.15, 0.3, 0.5, 0.7])
    model = SpeckleModel.from_lag_one(rng.choice([1, 2, 4.4, 8]), lag_one, 0.8 * lag_one)
    return model.looks, [draw_speckle((side, side), model, rng) for _ in range(4)]


def draws(family: str) -> Iterator[tuple[float, list[SpeckleEstimate | None]]]:
    """The true looks, and an estimate from each of `SOURCES`."""
    for seed in range(DRAWS):
        rng = np.random.default_rng([0x100C6, seed])
        truth = ground(family, rng)
        looks, fields = speckles(family, len(truth), rng)
        images = [truth * field for field in fields]
        # Each parcel of a map of fields moves by a few dB between dates and between polarisations.
        changed = [[image * clean_scene("fields", len(truth), rng) ** 0.4] for image in images]
        cross = truth**0.8 * fields[1] * clean_scene("fields", len(truth), rng) ** 0.4
        cross *= 0.2 * np.median(images[0]) / np.median(cross)
        alone, paired = (estimate_speckle(images[:1], other=other) for other in (None, [cross]))
        yield looks, [alone, paired, DatePairs.of(changed).estimate()]


def errors(found: list[tuple[float, SpeckleEstimate]], key: str) -> str:
    percents = [100 * abs(getattr(estimate, key) / true - 1) for true, estimate in found]
    return "{:.0f} / {:.0f} %".format(*np.percentile(percents, [50, 90]))


def main() -> None:
    print("| ground | from | error, median / 9 in 10 | flattest tiles | in the interval | sure |")
    print("|---|---|--:|--:|--:|--:|")
    for family in FAMILIES:
        drawn = list(draws(family))
        for at, source in enumerate(SOURCES):
            found = [(true, estimates[at]) for true, estimates in drawn if estimates[at]]
            held = sum(e.looks_interval[0] <= true <= e.looks_interval[1] for true, e in found)
            cells = [
                family,
                source,
                errors(found, "measured_looks"),
                errors(found, "flat_looks") if source == "one image" else "",
                f"{held} of {DRAWS}",
                str(sum(estimate.is_sure for _, estimate in found)),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
