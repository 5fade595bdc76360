"""Studies by M and alpha-beta, against a grid of 35 settings on the same real images.

    PYTHONPATH=scripts/benchmarks .venv/bin/python -m index_grid.run DATA PART [SEED ...]

DATA is the folder of real files that AUTOTUNE_TEST_DATA names for the tests. PART is grids, m or
alpha-beta. Each adds its rows to results/index_grid.jsonl, and skips those that are there.
"""

import itertools
import logging
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from result_files import ResultFile, Row, markdown_table

import autotune
from autotune.core.arrays import Image
from autotune.filters.registry import find_filter
from autotune.recipes.recipe import StoredSpeckle
from autotune.report.index_verdict import index_summary
from autotune.scene.open import open_raster
from autotune.study.inputs import read_inputs
from autotune.tuning.judging.damage import MOST_EXTRA_ERROR
from autotune.tuning.judging.judge import judge
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.objectives import OBJECTIVES, Objective
from autotune.tuning.search.executors import executor_for
from autotune.tuning.search.loop import Search, run_trials, trials_by_an_index
from autotune.tuning.search.space import SearchSpace
from autotune.tuning.search.space_files import shipped_spaces
from autotune.tuning.settings import Settings

RESULTS = Path(__file__).parents[1] / "results" / "index_grid.jsonl"
SIDE = 256
IMAGES = {
    "Sentinel-1 SLC, fields": "s1_amp_ramb_stack/ramb_1.npy",
    "Sentinel-1 SLC, coast": "s1_slc_cint16.tiff",
    "Sentinel-1 GRD": "s1_grd_db_ssl4eo_vv.tif",
    "Envisat SLC": "envisat_slc/warped_envisat.slc.vrt",
    "TerraSAR-X, detected": "tsx_mgd_amplitude.npy",
    "single look, a town": "amp_saintgervais.npy",
}
GRIDS = {
    "enhanced-lee": {"window": [3, 5, 7, 9, 11, 15, 21], "damping": [0.1, 0.3, 1.0, 3.0, 10.0]},
    "srad": {
        "time": [2.0, 4.0, 8.0, 15.0, 30.0, 60.0, 120.0],
        "decay": [0.01, 0.03, 0.08, 1 / 6, 0.4],
    },
    "ppb": {
        "quantile": [0.8, 0.84, 0.88, 0.92, 0.95, 0.97, 0.99],
        "temperature": [0.05, 0.2, 0.6, 1.7, 5.0],
    },
    "fans": {
        "threshold": [2.0, 2.7, 3.3, 4.0, 5.0, 6.3, 8.0],
        "wavelet": ["haar", "db2", "db4", "bior1.3", "dct"],
    },
}


def middle_of(path: Path, band: int | None = None, side: int = SIDE) -> Image:
    with open_raster(path, band=band) as raster:
        top, left = (max(size - side, 0) // 2 for size in raster.shape)
        return raster.read(slice(top, top + side), slice(left, left + side))


def run_grid(noisy: Image, name: str) -> dict[str, float]:
    """As cheaply as a user can: the speckle is measured once, and all are scored in one call."""
    speckle = autotune.inspect(noisy, domain="intensity")
    stated = {"looks": speckle["looks"], "domain": "intensity", "workers": 1}
    grid = [
        dict(zip(GRIDS[name], p, strict=True)) for p in itertools.product(*GRIDS[name].values())
    ]
    autotune.score(noisy, autotune.despeckle(noisy, name, **stated))  # loads the kernels
    started = time.process_time()
    filtered = [autotune.despeckle(noisy, name, params=params, **stated) for params in grid]
    filtering = time.process_time() - started
    ranking = autotune.score(noisy, filtered)["ranking"]
    return {
        "m": min(entry["m"] or np.inf for entry in ranking),
        "alpha_beta": min(entry["alpha_beta"] or np.inf for entry in ranking),
        "filtering_seconds": round(filtering, 2),
        "seconds": round(time.process_time() - started, 2),
    }


def run_study(noisy: Image, objective: Objective, seed: int) -> Iterator[Row]:
    """The search and the check of `tune`, without its report and MLflow."""
    [inputs] = read_inputs([noisy], [], Settings(domain="intensity"), index=objective)
    sample = Sample.prepare(inputs.search, inputs.held_out, inputs.speckle, 1)
    with executor_for(Evaluator(sample, objective, inputs.scored), 1) as executor:
        for name in GRIDS:
            filter_ = find_filter(name)
            space = SearchSpace.parse(filter_, shipped_spaces(None)[name], name)
            space = space.suited_to(sample.model).with_switches_free()
            started, trials = time.process_time(), trials_by_an_index(filter_)
            search = Search(filter_, space, sample.model, seed=seed, trials=trials)
            list(run_trials([search], executor))
            seconds = round(time.process_time() - started, 2)
            [verdict] = judge([search], executor, stopped=False)
            index, params = index_summary(verdict), verdict.chosen.record.params
            assert index
            recipe = autotune.Recipe(
                filter=name, params=params, speckle=StoredSpeckle.of(sample.model)
            )
            filtered = autotune.despeckle(noisy, recipe=recipe, workers=1)
            yield {
                "filter": name,
                "value": autotune.score(noisy, filtered)[objective.metric],
                **{key: index[key] for key in ("tuned", "default", "interval")},
                "gain": verdict.gain and [verdict.gain.share, verdict.gain.low, verdict.gain.high],
                "errors": [c.held_out.error for c in verdict.candidates.values()],
                "does_harm": verdict.does_harm,
                "params": params,
                "seconds": seconds,
            }


def has_far_more_error(row: Row) -> bool:
    share, _, highest = row["gain"] or (0, 0, 0)
    return bool(row["does_harm"] or (highest < 0 and share < -MOST_EXTRA_ERROR))


def table(results: ResultFile, objective: str) -> str:
    index, lines = objective.replace("-", "_"), []
    for name in [*GRIDS, "all"]:
        rows = [row for row in results.where(search=objective) if name in (row["filter"], "all")]
        grids = [
            results.where(search="grid", image=r["image"], filter=r["filter"])[0] for r in rows
        ]
        shares = np.array(
            [row["value"] / grid[index] for row, grid in zip(rows, grids, strict=True)]
        )
        cost = sum(row["seconds"] for row in rows) / sum(grid["seconds"] for grid in grids)
        lines.append(
            [
                name,
                f"{np.median(shares):.2f}",
                f"{shares.max():.2f}",
                f"{np.sum(shares > 1.2)} of {len(rows)}",
                f"{cost:.2f}",
                f"{100 * np.median([1 - row['tuned'] / row['default'] for row in rows]):.0f} %",
                f"{sum(map(has_far_more_error, rows))} of {len(rows)}",
            ]
        )
    header = ["filter", "median", "worst", "over 1.2", "CPU time", "fall", "far more error"]
    return markdown_table(header, lines)


def main() -> None:
    logging.disable(logging.WARNING)
    data, part, results = Path(sys.argv[1]), sys.argv[2], ResultFile(RESULTS)
    images = {image: middle_of(data / file) for image, file in IMAGES.items()}
    if part == "grids":
        for image, name in itertools.product(images, GRIDS):
            if not results.where(**(case := {"search": "grid", "image": image, "filter": name})):
                results.add(case | run_grid(images[image], name))
        return
    if seeds := sys.argv[3:]:
        for name in GRIDS:  # loads the kernels
            noisy = next(iter(images.values()))
            autotune.score(noisy, autotune.despeckle(noisy, name, keep_targets=True))
    for seed, image in itertools.product(map(int, seeds), images):
        if not results.where(**(case := {"search": part, "image": image, "seed": seed})):
            for row in list(run_study(images[image], OBJECTIVES[part], seed)):
                results.add(case | row)
    print(table(results, part))


if __name__ == "__main__":
    main()
