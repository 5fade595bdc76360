"""How well are the looks measured, on one image and on a stack?

.venv/bin/python scripts/benchmarks/looks.py
"""

from collections.abc import Iterator

import numpy as np
from textures import KINDS, textured_ground

from autotune.arrays import Image
from autotune.speckle.dates import Pairs
from autotune.speckle.estimate import SpeckleEstimate, estimate_speckle
from autotune.speckle.model import SpeckleModel
from autotune.speckle.scenes import TEXTURES, clean_scene, draw_texture
from autotune.speckle.simulate import draw_speckle

DRAWS = 100


def ground(family: str, rng: np.random.Generator) -> Image:
    if family == "some flat ground":
        return clean_scene(rng.choice(["fields", "city", "coast", "astronaut"]), 256, rng)
    if family == "correlated texture":
        return textured_ground(rng.choice(KINDS), rng.choice([100, 256]), rng.uniform(1, 3), rng)
    return draw_texture((192, 192), rng.choice(TEXTURES), rng.uniform(3, 12), rng)


def draws(family: str, dates: int) -> Iterator[tuple[float, SpeckleEstimate | None]]:
    for seed in range(DRAWS):
        rng = np.random.default_rng([0x100C6, seed])
        truth, lag_one = ground(family, rng), rng.choice([0, 0.15, 0.3, 0.5, 0.7])
        model = SpeckleModel.from_lag_one(rng.choice([1, 2, 4.4, 8]), lag_one, 0.8 * lag_one)
        images = [truth * draw_speckle(truth.shape, model, rng) for _ in range(dates)]
        if dates == 1:
            yield model.looks, estimate_speckle(images)
            continue
        # Change: each parcel of a map of fields moves by a few dB between dates.
        changes = (clean_scene("fields", len(truth), rng) ** 0.4 for _ in images)
        changed = [[image * change] for image, change in zip(images, changes, strict=True)]
        yield model.looks, Pairs.of(changed).estimate()


def main() -> None:
    print(
        "| ground | from | error, median / 9 in 10 | with no allowance | in the interval | sure |"
    )
    print("|---|---|--:|--:|--:|--:|")
    for family in ("some flat ground", "correlated texture", "K, G0 or GH texture"):
        for dates in (1, 4):
            found = [(true, estimate) for true, estimate in draws(family, dates) if estimate]
            errors, plain = (
                np.percentile(
                    [100 * abs(getattr(e, key) / true - 1) for true, e in found], [50, 90]
                )
                for key in ("measured_looks", "flat_looks")
            )
            held = sum(e.looks_interval[0] <= true <= e.looks_interval[1] for true, e in found)
            cells = [
                family,
                "one image" if dates == 1 else f"{dates} dates",
                "{:.0f} / {:.0f} %".format(*errors),
                "{:.0f} / {:.0f} %".format(*plain) if dates == 1 else "",
                f"{held} of {DRAWS}",
                str(sum(estimate.is_sure for _, estimate in found)),
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
