"""An archive on a local cluster of worker processes, and what `--cog` costs.

    .venv/bin/python scripts/benchmarks/service.py [scaling kills cog]

Run `scaling` and `cog` with nothing else running.
"""

import json
import logging
import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
import numpy as np
import psutil
import rasterio
from distributed import Client, LocalCluster
from study import COMMAND, NOISY, timed_command

import autotune
from autotune.io.writing.write import write_image

SCENES, SIDE, KILLS = 200, 768, 50
RECIPE = {"filter": "learned", "params": {"weights": "generated-2"}, "speckle": {"looks": 4}}


def scaling(folder: Path) -> None:
    _write_scenes(folder, SCENES, SIDE)
    seconds = {}
    for workers in (1, 2):
        with _cluster(workers) as client:
            processes = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
            own, before, started = time.process_time(), _children_cpu(), time.perf_counter()
            working = -sum(sum(process.cpu_times()[:2]) for process in processes)
            _driver(folder, f"out-{workers}", client).wait()
            seconds[workers] = time.perf_counter() - started
            driver, scheduler = _children_cpu() - before, time.process_time() - own
            working += sum(sum(process.cpu_times()[:2]) for process in processes)
        assert len(list(folder.glob(f"out-{workers}/*.tif"))) == SCENES
        print(
            f"{workers} workers: {seconds[workers]:.0f} s. CPU seconds: workers {working:.0f}, "
            f"driver {driver:.1f} ({driver / (driver + working):.1%}), scheduler {scheduler:.1f}"
        )
    print(f"two workers against one: {seconds[1] / seconds[2]:.2f}")
    before = _children_cpu()
    subprocess.run([sys.executable, "-c", "import autotune.api.apply, distributed"], check=True)
    start_up = _children_cpu() - before
    print(f"driver: {start_up:.1f} s, then {1000 * (driver - start_up) / SCENES:.0f} ms a scene")


def kills(folder: Path) -> None:
    """The driver and a worker in turn. A job that ends is checked, and begun again."""
    _write_scenes(folder, 40, 384)
    autotune.apply(folder / "in", folder / "whole", recipe=folder / "recipe.json")
    rng, done, jobs, out = random.Random(0), 0, 0, folder / "out"
    with _cluster(2) as client:
        while done < KILLS or list(out.glob("*")):
            driver, written = _driver(folder, "out", client), len(list(out.glob("*.tif")))
            while driver.poll() is None and len(list(out.glob("*.tif"))) == written:
                time.sleep(0.01)
            for victim in ("worker", "driver") if done < KILLS else ():
                time.sleep(rng.uniform(0, 0.4))
                if driver.poll() is None:
                    pids = _worker_ids(client) if victim == "worker" else [driver.pid]
                    os.kill(rng.choice(pids), signal.SIGKILL)
                    done += 1
            status = driver.wait()
            assert status in (0, -signal.SIGKILL), status
            for output in out.glob("*.tif"):
                assert np.array_equal(_pixels(output), _pixels(folder / "whole" / output.name))
            if status == 0:
                assert sorted(os.listdir(out)) == sorted(os.listdir(folder / "whole"))  # noqa: PTH208
                jobs += 1
                for output in out.iterdir():
                    output.unlink()
            client.wait_for_workers(2, timeout=120)
    print(f"{done} kills in {jobs} jobs: every output was whole, and equal to an unbroken run's")


def cog(folder: Path) -> None:
    for tiles in (8, 16):
        write_image(folder / "a.tif", np.tile(NOISY, (tiles, tiles)), overwrite=True)
        name = "learned" if tiles == 8 else "lee"
        job = "apply", "a.tif", "o.tif", f"--filter={name}", "--domain=intensity", "--overwrite"
        plain, optimised = (timed_command(folder, *job, *flag) for flag in ([], ["--cog"]))
        print(
            f"{name} on {1024 * tiles} pixels a side: {optimised[0]:.1f} s and {optimised[1]:.0f} "
            f"MB, against {plain[0]:.1f} s and {plain[1]:.0f} MB: {optimised[0] / plain[0]:.2f}"
        )


def _write_scenes(folder: Path, count: int, side: int) -> None:
    """Each of another place."""
    (folder / "in").mkdir()
    (folder / "recipe.json").write_text(json.dumps(RECIPE))
    truth = autotune.simulate("fields", size=side)[1]
    profile = {"width": side, "height": side, "count": 1, "dtype": "float32", "crs": "EPSG:32633"}
    for at in range(count):
        speckle = np.random.default_rng(at).standard_gamma(4, truth.shape, np.float32) / 4
        grid = rasterio.Affine(10, 0, 300_000, 0, -10, 4_000_000 + 10_000 * at)
        with rasterio.open(folder / "in" / f"{at:03}.tif", "w", transform=grid, **profile) as file:
            file.write(truth * speckle, 1)


@contextmanager
def _cluster(workers: int) -> Iterator[Client]:
    places = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    options = {"worker_dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        # A local cluster would give up a worker that it finds dead twice, 15 s apart.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=workers, threads_per_worker=1, **places, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _worker_ids(client: Client) -> list[int]:
    return [nanny.pid for nanny in client.cluster.workers.values() if nanny.pid]


def _driver(folder: Path, output: str, client: Client) -> "subprocess.Popen[bytes]":
    flags = "--recipe=recipe.json", "--resume", f"--scheduler={client.scheduler.address}"
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*COMMAND, "apply", "in", output, *flags], cwd=folder, **quiet)


def _children_cpu() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def _pixels(path: Path) -> np.ndarray:
    with rasterio.open(path) as file:
        return np.asarray(file.read())


if __name__ == "__main__":
    logging.getLogger("autotune").setLevel(logging.ERROR)
    parts = {part.__name__: part for part in (scaling, kills, cog)}
    for wanted in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch:
            parts[wanted](Path(scratch))
