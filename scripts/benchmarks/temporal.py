"""What filtering a stack's dates together gains, what it leaks, and the memory that it takes.

.venv/bin/python scripts/benchmarks/temporal.py [memory]
"""

import logging
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import autotune
from autotune.indices.error_db import error_db
from autotune.rasters.writing.write import write_image

DATES, LOOKS, CORRELATION, CHANGE_DB = 12, 4.4, 0.3, -10
FLOOD = np.s_[100:160, 100:160]
RIM = np.zeros((256, 256), bool)
RIM[97:163, 97:163], RIM[103:157, 103:157] = True, False


def filtered(
    folder: Path, truths: list[np.ndarray], name: str, *, temporal: bool
) -> list[np.ndarray]:
    paths = [folder / f"{at}.npy" for at in range(DATES)]
    for at, (path, truth) in enumerate(zip(paths, truths, strict=True)):
        np.save(path, autotune.simulate(truth, looks=LOOKS, correlation=CORRELATION, seed=at)[0])
    told = {"looks": LOOKS, "correlation": CORRELATION, "domain": "intensity", "overwrite": True}
    result = autotune.apply(
        paths, folder / "out", filter=name, params={"keep_targets": True}, temporal=temporal, **told
    )
    return [np.load(image.output) for image in result.images]


def quality(folder: Path) -> None:
    print(
        "| scene | local means | alone, dB | together, dB | leak: inside / rim, dB | change "
        "kept, dB | mean, dB |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for scene in ("city", "coast"):
        still = [autotune.simulate(scene, size=256)[1]] * DATES
        flooded = [still[0].copy(), *still[1:]]
        flooded[0][FLOOD] *= 10 ** (CHANGE_DB / 10)
        for name in ("boxcar", "lee-sigma", "learned"):
            alone, together = (filtered(folder, flooded, name, temporal=t) for t in (False, True))
            noisy = [np.load(folder / f"{at}.npy") for at in range(DATES)]
            moved = 10 * np.log10(np.divide(together, filtered(folder, still, name, temporal=True)))
            shifts = [
                10 * np.log10(f.mean() / n.mean()) for f, n in zip(together, noisy, strict=True)
            ]
            errors = (np.mean(list(map(error_db, each, flooded))) for each in (alone, together))
            leaks = (
                np.sqrt(np.mean(moved[1:, part] ** 2)) for part in (~RIM & (moved[0] < -5), RIM)
            )
            cells = [
                scene,
                f"`{name}`",
                *(f"{error:.2f}" for error in errors),
                "{:.2f} / {:.2f}".format(*leaks),
                f"{moved[0][FLOOD].mean():.1f}",
                f"{np.abs(shifts).max():.3f}",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


def memory(folder: Path) -> None:
    for at in range(30):
        speckle = np.random.default_rng(at).standard_exponential((4000, 4000), np.float32)
        write_image(folder / "in" / f"{at}.tif", speckle, domain="intensity")
    command = [sys.executable, "-m", "autotune", "apply", folder / "in", folder / "out"]
    subprocess.run([*command, "--filter=lee", "--temporal"], check=True, capture_output=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"30 dates of 4,000 x 4,000: {used.ru_maxrss / 1024:.0f} MB, "
        f"{used.ru_utime + used.ru_stime:.0f} CPU s"
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with TemporaryDirectory() as scratch:
        (memory if "memory" in sys.argv else quality)(Path(scratch))
