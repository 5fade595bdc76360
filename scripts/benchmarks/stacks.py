"""How good is the recommended recipe on real stacks, where other dates stand in for the truth?

    .venv/bin/python scripts/benchmarks/stacks.py FOLDER_OF_REAL_FILES

The measure is the deviance: scale each date to unit mean, and filter one. With q the mean of the
other dates over the filtered one, scaled to unit mean, it is the mean of q - ln q - 1.
"""

import argparse
import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import autotune
from autotune.core.arrays import Image
from autotune.scene.open import open_raster

STACKS = {
    "ramb": ("s1_amp_ramb_stack/*.npy", "amplitude", 1),
    "hills": ("opera_rtc_hills/*_VV.tif", "intensity", 4),
    "fields": ("opera_rtc_fields/*_VV.tif", "intensity", 4),
}


def read_stack(data: Path, name: str) -> tuple[list[Path], list[Image]]:
    pattern, domain, _ = STACKS[name]
    paths, dates = sorted(data.glob(pattern)), []
    for path in paths:
        with open_raster(path, domain=domain) as raster:
            dates.append(raster.read())
    return paths, dates


def deviance(dates: Sequence[Image], step: int, despeckle: Callable[[Image], Image]) -> float:
    scaled = np.array([date / np.nanmean(date) for date in dates])
    found = []
    for at in range(0, len(dates), step):
        ratio = np.delete(scaled, at, 0).mean(axis=0) / despeckle(scaled[at])
        ratio /= np.nanmean(ratio)
        found.append(np.nanmean(ratio - np.log(ratio) - 1))
    return float(np.mean(found))


def row(name: str, given: str, images: Any, dates: list[Image], **options: Any) -> str:
    with TemporaryDirectory() as folder:
        study = autotune.tune(images, workspace=folder, **options)

        def by_recipe(recipe: str) -> float:
            def despeckle(date: Image) -> Image:
                output = Path(folder, "filtered.npy")
                autotune.apply(date, output, recipe=recipe, domain="intensity", overwrite=True)
                return np.load(output)

            return deviance(dates, STACKS[name][2], despeckle)

        classical = study.best_classical
        doubt = "" if study.sure else ", not sure"
        cells = [
            name,
            given,
            f"{study.speckle.looks:.3g} ({study.speckle.looks_from}{doubt})",
            f"{by_recipe(study.recipe):.4f} (`{study.best.filter}`)",
            f"{by_recipe(classical.recipe):.4f} (`{classical.filter}`)" if classical else "",
        ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", default=list(STACKS), choices=STACKS)
    parser.add_argument("--filters", nargs="+")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    print("| stack | given | looks | recommended | without a network |\n|---|---|---|---|---|")
    for name in given.only:
        (paths, dates), (_, domain, step) = read_stack(given.data, name), STACKS[name]
        looks = autotune.inspect(paths, domain=domain, stack=True).looks
        unfiltered = deviance(dates, step, lambda date: date)
        lee = deviance(dates, step, partial(autotune.despeckle, filter="lee", looks=looks))
        print(f"| {name} | unfiltered | | {unfiltered:.4f} | |")
        print(f"| {name} | 7 x 7 Lee | {looks:.3g} (dates) | {lee:.4f} | |")
        options = {"filters": given.filters, "domain": "intensity"}
        print(row(name, "the first date, as an array", dates[0], dates, **options), flush=True)
        options |= {"domain": domain, "stack": True}
        print(row(name, f"{len(paths[::step])} dates", paths[::step], dates, **options), flush=True)


if __name__ == "__main__":
    main()
