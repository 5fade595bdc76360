"""An analyst's jobs on real files. They run under any release from ba0b80e on, in an empty folder.

Each job gives its pixels by name, and what it would print as JSON. As a program, this keeps both
for every job, and leaves a study half done.
"""

import json
import shutil
import sys
from pathlib import Path

import dask
import numpy as np
import rasterio
import xarray

import autotune

CHIP = "s1_grd_flood/India_900498_S1Hand.tif"
SPECKLE = {"looks": 8.0, "rows": [0.2], "cols": [0.2]}
# No filter here has a hard threshold, which a difference in rounding could tip.
BANDS_TOGETHER = {
    "version": 2,
    "filter": "lee",
    "together": "all",
    "bands": {
        "VV": {"filter": "learned", "speckle": SPECKLE},
        "VH": {"filter": "kuan", "params": {"window": 5}, "speckle": SPECKLE},
    },
}
STUDY = {"filters": ["lee", "frost"], "name": "chip", "crops": 2, "workers": 1}

JOBS = {}


def job(function):
    JOBS[function.__name__] = function
    return function


def applied(image, output, **options):
    result = autotune.apply(image, output, **options)
    written = Path(output)
    files = sorted(written.iterdir()) if written.is_dir() else [written]
    pixels = {}
    for file in (file for file in files if file.suffix in (".tif", ".bin")):
        with rasterio.open(file) as dataset:
            pixels[file.name] = dataset.read()
    return pixels, result


def recipe_file(content):
    Path("recipe.json").write_text(json.dumps(content))
    return "recipe.json"


def opera_dates(data):
    return sorted((data / "opera_rtc_fields").glob("*.tif"))[:18]


def lazy_cube(data):
    cube = xarray.open_dataset(data / "s1_openeo_cube/cdse_sentinel1_grd.nc", engine="h5netcdf")
    return cube.chunk({"t": 2, "y": 40, "x": 40})


@job
def bands_dates_and_polarisations_together(data):
    return applied(opera_dates(data), "together/", recipe=recipe_file(BANDS_TOGETHER))


@job
def quegan(data):
    return applied(opera_dates(data), "quegan/", filter="lee", temporal=True)


@job
def stored_matrix(data):
    return applied(data / "radarsat2_t3/2016-07-03", "matrix", filter="lee")


@job
def formed_matrix(data):
    channels = np.load(data / "radarsat2_quad_slc.npy")
    return {"T3": autotune.despeckle(channels, "polarimetric-refined-lee", matrix="T3")}, {}


@job
def whitened_slc(data):
    return applied(data / "s1_slc_cint16.tiff", "whitened.tif", filter="lee", whiten=True)


@job
def noise_floor(data):
    return applied(data / CHIP, "floor.tif", filter="learned")


@job
def repeated_pixels(data):
    with rasterio.open(data / "s1_grd_db_ssl4eo_vv.tif") as file:
        repeated = file.read(1).repeat(2, axis=0).repeat(3, axis=1)
    return {"VV": autotune.despeckle(repeated, "frost", domain="db", undo_repeats=True)}, {}


@job
def border_of_zeros(data):
    image = np.load(data / "tsx_mgd_amplitude.npy")[:300, :300]
    image[:20], image[:, -9:] = 0, 0
    return {"HH": autotune.despeckle(image, "gamma-map", domain="amplitude")}, {}


@job
def lazy(data):
    filtered = autotune.despeckle(lazy_cube(data), "lee")
    return {name: filtered[f"S1-SIGMA0-{name}"].to_numpy() for name in ("VV", "VH")}, {}


@job
def lazy_together(data):
    filtered = autotune.despeckle(lazy_cube(data), recipe=recipe_file(BANDS_TOGETHER))
    return {name: filtered[f"S1-SIGMA0-{name}"].to_numpy() for name in ("VV", "VH")}, {}


@job
def cluster(data):
    from distributed import LocalCluster

    here = "127.0.0.1:0"
    addresses = {"host": "127.0.0.1", "dashboard_address": here, "worker_dashboard_address": here}
    with (
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=1, threads_per_worker=2, scheduler_port=0, **addresses) as workers,
    ):
        options = {"filter": "lee", "scheduler": workers.scheduler_address}
        by_tiles, of_tiles = applied(data / CHIP, "tiles.tif", **options)
        by_scenes, of_scenes = applied(opera_dates(data)[:4], "scenes/", **options)
    # Scenes end in any order.
    of_scenes["warnings"].sort()
    return by_tiles | by_scenes, {"tiles": of_tiles, "scenes": of_scenes}


@job
def inspection(data):
    images = {"chip": data / CHIP, "dates": opera_dates(data), "matrix": data / "polsarpro_c2"}
    return {}, {name: autotune.inspect(image) for name, image in images.items()}


@job
def study_of_dates_together(data):
    options = STUDY | {"name": "dates", "filters": "lee", "band": "VV"}
    return {}, autotune.tune(opera_dates(data), **options, together="all", trials=3)


@job
def study_of_a_matrix(data):
    options = STUDY | {"name": "matrix", "filters": "lee", "crop_size": 48}
    return {}, autotune.tune(data / "radarsat2_t3/2016-07-03", **options, trials=2)


def resumed_study(data):
    result = autotune.tune(data / CHIP, **STUDY, trials=5)
    pixels, _ = applied(data / CHIP, "tuned.tif", recipe=result.recipe)
    return pixels, result


def study_by_m(data, trials):
    """The score and the setting of each trial."""
    options = STUDY | {"name": "by-m", "filters": "lee", "band": "VV", "objective": "m"}
    result = autotune.tune(data / CHIP, **options, trials=trials)
    outcome = json.loads(Path(result.recipe).with_name("outcome.json").read_text())
    made = [{key: trial[key] for key in ("score", "params")} for trial in outcome["lee"]["trials"]]
    return {}, {"trials": made, "best": result.best}


def keep(name, pixels, printed):
    np.savez(f"{name}.npz", **pixels)
    Path(f"{name}.json").write_text(json.dumps(printed))


if __name__ == "__main__":
    real_files = Path(sys.argv[1])
    for name, run in JOBS.items():
        keep(name, *run(real_files))
    autotune.tune(real_files / CHIP, **STUDY, trials=3)
    study_by_m(real_files, trials=3)
    shutil.copytree("autotune-workspace", "half-done")
    keep("study_by_m", *study_by_m(real_files, trials=6))
    keep("resumed_study", *resumed_study(real_files))
