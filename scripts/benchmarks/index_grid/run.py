"""Studies by M and alpha-beta, against a grid of 35 settings on the same real images.

    .venv/bin/python scripts/benchmarks/index_grid.py DATA [grids | m | alpha-beta | table]

DATA is the folder of real files that AUTOTUNE_TEST_DATA names for the tests. Each part adds its
rows to results/index_grid.jsonl, and skips those that are there.
"""

import itertools
import logging
import sys
import time
from pathlib import Path

import numpy as np
from result_files import ResultFile

import autotune
from autotune.core.arrays import Image
from autotune.scene.open import open_raster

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


def middle_of(path: Path) -> Image:
    with open_raster(path) as raster:
        top, left = ((size - SIDE) // 2 for size in raster.shape)
        return raster.read(slice(top, top + SIDE), slice(left, left + SIDE))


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


def main() -> None:
    logging.disable(logging.WARNING)
    data, results = Path(sys.argv[1]), ResultFile(RESULTS)
    for (image, file), name in itertools.product(IMAGES.items(), GRIDS):
        case = {"search": "grid", "image": image, "filter": name}
        if not results.where(**case):
            results.add(case | run_grid(middle_of(data / file), name))


if __name__ == "__main__":
    main()
