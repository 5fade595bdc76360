"""What each filter does for a water map, on chips other than those that it was tuned on.

    .venv/bin/python scripts/benchmarks/water.py FOLDER_OF_REAL_FILES WORKSPACE

Each half of the flood chips is tuned on in turn, by the shipped objective, and sets the threshold.
The studies stay in the workspace, so a stopped run goes on.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from result_files import markdown_table

import autotune
from autotune.core.arrays import Image
from autotune.examples import water_map

FILTERS = ["refined-lee", "lee-sigma", "boxcar", "ppb", "fans", "learned"]
THRESHOLDS_DB = np.arange(-30, -10, 0.1)


def main(data: Path, workspace: Path) -> None:
    chips = sorted(data.glob("s1_grd_flood/*_S1Hand.tif"))
    overlaps: dict[str, dict[Path, float]] = defaultdict(dict)
    for half, (tuning, judged) in enumerate([(chips[:2], chips[2:]), (chips[2:], chips[:2])]):
        study = autotune.tune(
            tuning,
            FILTERS,
            objective=water_map,
            labels=[_labels_of(chip) for chip in tuning],
            name=f"half-{half}",
            workspace=workspace,
        )
        print(study.verdict, file=sys.stderr)
        settings: dict[str, dict[str, Any]] = {"unfiltered": {"filter": "none"}}
        for name in FILTERS:
            settings[f"`{name}`"] = {"filter": name}
            settings[f"`{name}`, tuned"] = {"recipe": study.filters[name].recipe}
        settings["recommended"] = {"recipe": study.recipe}
        for label, setting in settings.items():
            maps = {chip: _mean_db(chip, workspace, setting) for chip in chips}
            best = np.mean([_overlaps(maps[chip], chip) for chip in tuning], axis=0).argmax()
            overlaps[label] |= {chip: _overlaps(maps[chip], chip)[best] for chip in judged}
    rows = [
        [label, *(f"{value:.3f}" for value in (*map(own.get, chips), np.mean([*own.values()])))]
        for label, own in overlaps.items()
    ]
    print(markdown_table(["filter", *(chip.name.split("_")[0] for chip in chips), "mean"], rows))


def _labels_of(chip: Path) -> Path:
    return chip.with_name(chip.name.replace("S1Hand", "LabelHand"))


def _mean_db(chip: Path, folder: Path, setting: dict[str, Any]) -> Image:
    written = autotune.apply(chip, folder / "filtered.tif", overwrite=True, **setting)
    with rasterio.open(written.output) as file:
        return np.asarray(file.read().mean(axis=0))


def _overlaps(decibels: Image, chip: Path) -> Sequence[float]:
    """The intersection over union at each threshold."""
    with rasterio.open(_labels_of(chip)) as file:
        labels = file.read(1)
    known = (labels >= 0) & np.isfinite(decibels)
    water, values = labels[known] == 1, decibels[known]
    return [np.sum(water & (values < at)) / np.sum(water | (values < at)) for at in THRESHOLDS_DB]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
