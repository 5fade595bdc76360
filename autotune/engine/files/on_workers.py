"""A scene to a task, for Dask workers that can reach the inputs and the outputs themselves."""

import os
import pickle
import threading
import uuid
from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from autotune.core.addresses import Address
from autotune.core.cluster import cluster_threads, share, submit_whole
from autotune.core.options import spelling_flags, spells_flags
from autotune.engine.executors import TileExecutor
from autotune.engine.files.job import Job, SceneOutcome
from autotune.errors import InputError
from autotune.io.reading.sources import open_source

if TYPE_CHECKING:
    from distributed import Client

# Each thread has a job of its own, since a job closes the files that it is not using.
_of_thread = threading.local()


def is_worth_sending(job: Job, paths: Sequence[Path], client: "Client") -> bool:
    """Dates that are mixed share their sums, and few scenes would leave most workers idle."""
    are_files = all(job.inputs[path].source.files for path in paths)
    is_enough = len(paths) >= max(cluster_threads(client) / 2, 2)
    return are_files and is_enough and not job.mixes_dates


def can_be_reached(job: Job, marker: Path, client: "Client") -> bool:
    """`marker` is a folder that was just made beside the outputs."""
    inputs = job.planner.collection.inputs
    remote = [each.image for each in inputs if isinstance(each.image, Address)][:1]
    local = (each for each in inputs if not isinstance(each.image, Address))
    files = [Path(each.source.files[0]).absolute() for each in local]
    expected = _seen(marker, files, [])
    return all(seen == expected for seen in client.run(_seen, marker, files, remote).values())


def written_by_workers(
    job: Job, paths: Sequence[Path], marker: Path, client: "Client"
) -> Generator[SceneOutcome, None, None]:
    """As they end. Closing the iterator drops the scenes that have not begun."""
    import cloudpickle
    from distributed import KilledWorker, as_completed

    absolute = {path: path.absolute() for path in job.inputs}
    travelling = replace(
        job,
        inputs={absolute[path]: part for path, part in job.inputs.items()},
        stamps={absolute[path]: stamp for path, stamp in job.stamps.items()},
    )
    pickled, token = share(client, cloudpickle.dumps(travelling)), uuid.uuid4().hex
    tasks = {
        submit_whole(client, _write, pickled, token, absolute[p], marker, spells_flags()): p
        for p in paths
    }
    try:
        for task in as_completed(list(tasks), loop=client.loop):
            path = tasks.pop(task)
            try:
                if isinstance(scene := task.result(), Exception):
                    raise scene
            except (KilledWorker, ConnectionError) as error:
                lost = OSError(f"every worker that tried {path.name} died. Was it out of memory?")
                fault = lost if isinstance(error, KilledWorker) else error
                if not job.resumes:
                    raise fault from None
                scene = SceneOutcome.failed(job.inputs[path].source.name, path, fault)
            yield replace(
                scene, output=path, record=scene.record and scene.record | {"output": path}
            )
    finally:
        if client.status == "running":
            client.cancel(list(tasks))


def _seen(marker: Path, files: Sequence[Path], remote: Sequence[Address]) -> object:
    try:
        for address in remote:
            open_source(address).close()
        return os.access(marker, os.W_OK), [file.stat().st_size for file in files]
    except (OSError, InputError):
        return None


def _write(
    pickled: bytes, token: str, path: Path, marker: Path, flags: bool
) -> SceneOutcome | Exception:
    if not marker.is_dir():
        raise ConnectionError(f"a worker that joined the cluster cannot reach {marker.parent}.")
    if getattr(_of_thread, "token", None) != token:
        _of_thread.job, _of_thread.token = pickle.loads(pickled), token
    job: Job = _of_thread.job
    try:
        with spelling_flags(flags):
            [scene] = job.write([path], TileExecutor(1))
    except InputError as error:  # Dask cannot always pickle what led to it
        return InputError(str(error))
    finally:
        job.planner.collection.reader.release()
    return scene
