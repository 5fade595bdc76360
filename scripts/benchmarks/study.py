"""What a study costs beside its filters. Run it with nothing else running.

.venv/bin/python scripts/benchmarks/study.py [trial overhead workers length commands first release]
"""

import io
import itertools
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import autotune
from autotune.filters.registry import find_filter
from autotune.io.writing.write import write_image
from autotune.study.folder import StudyFolder
from autotune.study.inputs import read_inputs
from autotune.tuning.measuring.evaluator import Evaluator
from autotune.tuning.measuring.sample import Sample
from autotune.tuning.search.trial import TrialTask, pictures, run_trial
from autotune.tuning.settings import Settings

RELEASE = "ba0b80e"
COMMAND = [sys.executable, "-m", "autotune"]
NOISY = autotune.simulate("fields", size=1024, correlation=0.3)[0]


def trial(folder: Path) -> None:
    [inputs] = read_inputs([NOISY], [], Settings(crops=1, crop_size=512))
    evaluator, lee = (
        Evaluator(Sample.prepare(inputs.search, [], inputs.speckle, 1)),
        find_filter("lee"),
    )
    runs = [evaluator.run(lee, lee.resolve(), 0, [], timed=True)]
    flat = evaluator.on_speckle(lee, lee.resolve())
    seconds = [
        _seconds(lambda: (evaluator.figures(runs, flat), pictures(evaluator, runs, None)))
        for _ in range(20)
    ]
    print(f"indices and pictures of a 512 x 512 trial: {1000 * statistics.median(seconds):.0f} ms")


def overhead(folder: Path) -> None:
    """With one worker. Held to one core, MLflow's thread cannot work beside the trials."""
    space = {
        "time": 55.0,
        "time_step": 0.2,
        "decay": {"low": 0.1, "high": 0.3},
        "keep_targets": True,
    }
    srad = find_filter("srad")
    for cores in (2, 1):
        with _held_to(cores):
            moments = _trial_moments(folder / str(cores), "srad", 60, space=space, workers=1)
        study = StudyFolder(folder / str(cores) / "study")
        evaluator, trials = (
            Evaluator(Sample.load(study.sample)),
            (study.outcome() or {})["srad"]["trials"],
        )
        tasks = [
            TrialTask(filter="srad", number=trial["number"], params=trial["params"])
            for trial in trials
        ]
        runs = [
            evaluator.run(srad, tasks[1].params, at, [], timed=True)
            for at in evaluator.sample.search
        ]
        alone = statistics.mean(_seconds(run_trial, evaluator, task) for task in tasks[20:])
        alone -= min(_seconds(pictures, evaluator, runs) for _ in range(5))
        share = 100 * (1 - alone / ((moments[60] - moments[20]) / 40))
        print(
            f"{cores} cores, {1000 * alone:.0f} ms trials: Optuna, MLflow, pictures {share:.0f} %"
        )


def workers(folder: Path) -> None:
    np.save(folder / "scene.npy", NOISY)
    one, two = (
        timed_command(folder, "tune", "scene.npy", f"--name={n}", f"--workers={n}") for n in (1, 2)
    )
    print(f"tune: {one[0]:.0f} s with one worker, {two[0]:.0f} s with two: {one[0] / two[0]:.2f}")
    with _held_to(1):
        held, _ = timed_command(folder, "tune", "scene.npy", "--name=held", "--workers=1")
    print(f"with the one worker held to one core, so that MLflow has none: {held / two[0]:.2f}")
    loop = [sys.executable, "-c", _BUSY_LOOP]
    single = float(subprocess.check_output(loop))
    pair = [subprocess.Popen(loop, stdout=subprocess.PIPE) for _ in range(2)]
    ceiling = sum(single / float(process.communicate()[0]) for process in pair)
    print(f"two separate processes running the same filter: {ceiling:.2f}")


def length(folder: Path) -> None:
    """With a filter that costs next to nothing, this is also all that one driver can take."""
    per_trial = {}
    for trials in (100, 1000):
        moments = _trial_moments(folder / str(trials), "lee", trials, crops=1, crop_size=32)
        per_trial[trials] = (moments[-1] - moments[0]) / trials
        driver = trials / (moments[-2] - moments[0])
        print(
            f"{trials} trials: {1000 * per_trial[trials]:.0f} ms each; driver {driver:.0f} a second"
        )
    print(f"1,000 trials against 100, per trial: {per_trial[1000] / per_trial[100]:.2f}")


def commands(folder: Path) -> None:
    np.save(folder / "large.npy", np.tile(NOISY, (8, 8)))
    data = Path(os.environ.get("AUTOTUNE_TEST_DATA", "."), "s1_slc_cint16.tiff").resolve()
    tunes = [("tune", str(path)) for path in (data, folder / "large.npy") if path.exists()]
    timed_command(folder, "demo", "--workspace=warm-up")
    for at, arguments in enumerate([("--help",), ("demo",), *tunes]):
        seconds, megabytes = timed_command(folder, *arguments, AUTOTUNE_WORKSPACE=str(at))
        print(f"{' '.join(Path(a).name for a in arguments)}: {seconds:.1f} s, {megabytes:.0f} MB")


def first(folder: Path) -> None:
    seconds, _ = timed_command(folder, "demo", NUMBA_CACHE_DIR=str(folder / "empty"))
    print(f"the very first demo: {seconds:.0f} s")


def release(folder: Path) -> None:
    """Today's code and the last release's in turn, so that both meet the same machine."""
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[2])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "release", filter="data")
    write_image(folder / "scene.tif", NOISY, domain="intensity")
    write_image(folder / "large.tif", np.tile(NOISY, (8, 8)), domain="intensity")
    jobs = [
        ("tune", "scene.tif"),
        ("apply", "large.tif", "o.tif", "--filter=learned", "--overwrite"),
    ]
    if data := os.environ.get("AUTOTUNE_TEST_DATA"):
        jobs.insert(1, ("tune", str(Path(data, "s1_slc_cint16.tiff").resolve())))
    codes = {"PYTHONPATH": str(folder / "release")}, {}
    for code in codes:
        timed_command(folder, "tune", "scene.tif", "--trials=3", f"--name=warm-{len(code)}", **code)
    workspaces = map(str, itertools.count())
    for job in jobs:
        pairs = [
            [
                timed_command(folder, *job, AUTOTUNE_WORKSPACE=next(workspaces), **c)[0]
                for c in codes
            ]
            for _ in range(3 if job[0] == "tune" else 1)
        ]
        then, now = np.mean(pairs, axis=0)
        print(f"{job[0]} {Path(job[1]).name}: {now:.1f} s against {then:.1f} s: {now / then:.2f}")


_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_BUSY_LOOP = """
import time, autotune
noisy = autotune.simulate(size=512)[0]
autotune.despeckle(noisy, "fans", looks=1, workers=1)
started = time.perf_counter()
for name in ["fans", "ppb"] * 4:
    autotune.despeckle(noisy, name, looks=1, workers=1)
print(time.perf_counter() - started)
"""


def _trial_moments(folder: Path, name: str, trials: int, **options: Any) -> list[float]:
    """The clock before the first trial, after each one, and when everything has been logged."""
    moments: list[float] = []

    def note(*progress: object) -> None:
        moments.append(time.perf_counter())

    autotune.tune(NOISY, name, trials=trials, workspace=folder, progress=note, **options)
    return [*moments, time.perf_counter()]


def timed_command(folder: Path, *arguments: str, **environment: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes."""
    started = time.perf_counter()
    # Through a small process, since a child inherits the peak memory of the one that forks it.
    command = [sys.executable, "-c", _PEAK_MEMORY, *COMMAND, *arguments]
    kilobytes = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    return time.perf_counter() - started, int(kilobytes) / 1024


def _seconds(work: Any, *arguments: Any) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


@contextmanager
def _held_to(count: int) -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    sys.setswitchinterval(0.0002)  # as the `tune` command does
    parts = {
        part.__name__: part for part in (trial, overhead, workers, length, commands, first, release)
    }
    for wanted in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[wanted](Path(scratch))
