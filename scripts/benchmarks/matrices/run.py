"""How well, and at what cost, polarimetric matrices are filtered.

    PYTHONPATH=scripts/benchmarks .venv/bin/python -m matrices.run FOLDER_OF_REAL_FILES [PART ...]

The parts are real, simulated, time and memory. `real` also writes pauli.png, here.
Run `time` with nothing else running.
"""

import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import PIL.Image
from matrices import wishart
from study import timed_command

import autotune

BASELINE = "polarimetric-refined-lee"


def real(data: Path) -> None:
    """The recipe is the one that a default study of the first date recommends."""
    first = data / "radarsat2_t3" / "2016-07-03"
    noisy, other = map(wishart.read_folder, (first, first.with_name("2016-07-27")))
    with TemporaryDirectory() as scratch:
        study = autotune.tune(first, workspace=scratch)
        results = {
            BASELINE: autotune.despeckle(first, BASELINE),
            "boxcar": autotune.despeckle(first, "boxcar"),
            "MuLoG": wishart.read_folder(first.with_name("2016-07-03-by-mulog")),
            "fans, tuned": autotune.despeckle(first, recipe=study.filters.fans.recipe),
            f"recommended: {study.best.filter}": autotune.despeckle(first, recipe=study.recipe),
        }
    for name, filtered in results.items():
        kept = _diagonal(filtered).mean(axis=(0, 1)) / _diagonal(noisy).mean(axis=(0, 1))
        print(f"{name}: loss {wishart.wishart_loss(filtered, other):.4f}, means {kept.round(3)}")
    _pauli_sheet([noisy, *results.values()], results["boxcar"]).save("pauli.png")


def simulated(data: Path) -> None:
    """Each error as a share of the baseline's: the mean and the worst over five scenes."""
    for name in ("learned", "fans"):
        for looks, blur in ((1, 0), (4, 0), (1, 0.6), (4, 0.6)):
            shares = []
            for seed in range(100, 105):
                truth = wishart.true_coherency(256, seed)
                noisy = wishart.speckled(truth, looks, seed, blur)
                ours, theirs = (
                    wishart.errors(autotune.despeckle(noisy, own), truth)
                    for own in (name, BASELINE)
                )
                shares.append([ours[key] / theirs[key] for key in ours])
            cells = zip(ours, np.mean(shares, axis=0), np.max(shares, axis=0), strict=True)
            figures = ", ".join(f"{key} {mean:.2f} ({most:.2f})" for key, mean, most in cells)
            print(f"{name}, {looks} looks, {'correlated' if blur else 'white'}: {figures}")


def cpu_time(data: Path) -> None:
    """Of `apply` with `learned`, from file to file, over that of one band."""
    noisy = wishart.speckled(wishart.true_coherency(512, 0), 4, 0)
    with TemporaryDirectory() as scratch:
        folder = wishart.write_folder(Path(scratch, "in"), noisy, tiles=4)

        def seconds(output: str, **band: str) -> float:
            started = time.process_time()
            autotune.apply(folder, Path(scratch, output), filter="learned", overwrite=True, **band)
            return time.process_time() - started

        runs = [(seconds("band.img", band="T11"), seconds("matrix")) for _ in range(3)]
    band, matrix = np.min(runs, axis=0)
    print(f"2,048 x 2,048: one band {band:.1f} s, T3 {matrix:.1f} s: {matrix / band:.1f} times")


def memory(data: Path) -> None:
    noisy = wishart.speckled(wishart.true_coherency(512, 0), 4, 0)
    with TemporaryDirectory() as scratch:
        wishart.write_folder(Path(scratch, "in"), noisy, tiles=16)
        seconds, megabytes = timed_command(Path(scratch), "apply", "in", "out", "--filter=learned")
        # The scene repeats every 512 pixels, and so must the result, wherever its tiles meet.
        one, *others = (
            wishart.read_folder(Path(scratch, "out"), np.s_[at : at + 512, at : at + 512])
            for at in range(512, 7680, 512)
        )
    apart = max(np.abs(own - one).max() for own in others) / np.abs(one).max()
    print(f"8,192 x 8,192: {seconds:.0f} s, {megabytes:.0f} MB; tiles differ by {apart:.1e}")


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return np.diagonal(matrices, axis1=-2, axis2=-1).real.astype(float)


def _pauli_sheet(coherencies: list[np.ndarray], smooth: np.ndarray) -> PIL.Image.Image:
    """Three to a row, at 2:1, on one stretch."""
    low, high = np.percentile(np.log(_diagonal(smooth)), [1, 99], axis=(0, 1))
    scaled = [(np.log(_diagonal(own)) - low + 0.4) / (high - low + 0.8) for own in coherencies]
    sheet = np.vstack([np.hstack(scaled[at : at + 3]) for at in range(0, len(scaled), 3)])
    colours = (255 * sheet.clip(0, 1)[..., [1, 2, 0]]).astype(np.uint8)
    return PIL.Image.fromarray(colours.repeat(2, 0).repeat(2, 1))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {"real": real, "simulated": simulated, "time": cpu_time, "memory": memory}
    for wanted in sys.argv[2:] or parts:
        parts[wanted](Path(sys.argv[1]))
