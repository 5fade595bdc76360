"""Does whitening lower the tuned error? Measured on simulated complex scenes.

    .venv/bin/python scripts/benchmarks/whitening.py RESULTS.jsonl

Each tuning is a line of the results file, so a stopped run goes on, and a finished one only prints.
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from regret_cases import Case
from regret_run import CaseRun
from result_files import ResultFile, markdown_table
from scipy import fft
from textures import hamming_window

import autotune
from autotune.core.arrays import Image
from autotune.scene.open import open_raster
from autotune.scene.preparation.whitening import whitened
from autotune.tuning.objectives import DEFAULT_OBJECTIVE

SCENES = ("fields", "city", "coast", "camera")
FILTERS = ("lee-sigma", "udwt-map-gg-s", "ppb", "fans", "learned")
# The share of each axis that the band fills, the Hamming window's constant, and the TOPS ramp.
SENSORS = {
    "full band, window 0.75": (1.0, 0.75, 0.0),
    "full band, window 0.54": (1.0, 0.54, 0.0),
    "band 0.8, window 0.6": (0.8, 0.6, 0.0),
    "band 0.67, window 0.75, TOPS": (0.67, 0.75, 0.04),
}
_SIZE, _FINER = 256, 3


def complex_scene(scene: str, sensor: str, seed: int) -> tuple[np.ndarray, Image]:
    """The ground is finer than the pixels, as real ground is, so a flat band has side lobes."""
    band, constant, ramp = SENSORS[sensor]
    side = _SIZE * _FINER
    _, truth = autotune.simulate(scene, size=_SIZE, seed=seed)
    ground = truth.repeat(_FINER, 0).repeat(_FINER, 1)
    scatterers = np.random.default_rng(seed).standard_normal((side, 2 * side)).view(complex)
    window = hamming_window(fft.fftfreq(side) * _FINER / band, constant)
    window /= np.sqrt(np.mean(window**2))
    focused = fft.ifft2(fft.fft2(scatterers * np.sqrt(ground / 2)) * np.outer(window, window))
    chirp = np.exp(0.5j * ramp * np.arange(_SIZE) ** 2)[:, None]
    return focused[_FINER // 2 :: _FINER, _FINER // 2 :: _FINER] * chirp, truth


def _loaded(scene: str, sensor: str, whiten: bool) -> tuple[Image, Image]:
    samples, truth = complex_scene(scene, sensor, SCENES.index(scene))
    raster = open_raster(samples)
    return (whitened(raster) if whiten else raster).read(), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("results", type=Path)
    results = ResultFile(parser.parse_args().results)
    for sensor, scene, whiten in product(SENSORS, SCENES, (False, True)):
        key = {"sensor": sensor, "scene": scene, "whiten": whiten}
        if missing := [name for name in FILTERS if not results.where(**key, filter=name)]:
            case = Case("", scene, sensor, None, partial(_loaded, scene, sensor, whiten))
            run = CaseRun(case, looks=1)
            for name in missing:
                error = run.tune(name, DEFAULT_OBJECTIVE, None)["error"]
                lag_one = float(np.mean(run.speckle.model.lag_one))
                results.add({**key, "filter": name, "lag_one": lag_one, "error": error})

    def cell(figure: str, digits: int, **key: str) -> str:
        means = (
            np.mean([row[figure] for row in results.where(**key, whiten=whiten)])
            for whiten in (False, True)
        )
        return " → ".join(f"{mean:.{digits}f}" for mean in means)

    for kind, names in (("sensor", SENSORS), ("scene", SCENES)):
        rows = [
            [
                name,
                cell("lag_one", 2, **{kind: name}),
                *(cell("error", 2, filter=each, **{kind: name}) for each in FILTERS),
            ]
            for name in names
        ]
        print(markdown_table([kind, "lag 1", *(f"`{name}`" for name in FILTERS)], rows), end="\n\n")


if __name__ == "__main__":
    main()
