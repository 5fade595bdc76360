"""Where trials run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from autotune.core.cluster import cluster_threads, share, submit_whole
from autotune.tuning.measuring.bench import Bench

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Executor:
    """`submit(function, task)` runs ``function(bench, task)``, `capacity` of them at a time."""

    submit: Callable[[Callable[[Bench, Any], Any], Any], Future[Any]]
    capacity: int


@contextmanager
def executor_for(bench: Bench, workers: int, client: "Client | None" = None) -> Iterator[Executor]:
    """On leaving, work that has not finished is dropped."""
    with _on_threads(bench, workers) if client is None else _on_cluster(bench, client) as executor:
        yield executor


@contextmanager
def _on_threads(bench: Bench, workers: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(workers, "trial")
    try:
        yield Executor(lambda function, task: pool.submit(function, bench, task), workers)
    finally:
        bench.cancelled.set()
        pool.shutdown(cancel_futures=True)
        bench.cancelled.clear()


@contextmanager
def _on_cluster(bench: Bench, client: "Client") -> Iterator[Executor]:
    from distributed import KilledWorker

    shared = share(client, bench)
    running = set()

    def submit(function: Callable[[Bench, Any], Any], task: Any) -> Future[Any]:
        local: Future[Any] = Future()

        def finish(remote: Any) -> None:
            try:
                local.set_result(remote.result())
            except BaseException as error:
                raised_by_task = remote.status == "error" and not isinstance(error, KilledWorker)
                lost = ConnectionError(f"the cluster lost a trial: {error!r}")
                local.set_exception(error if raised_by_task else lost)
            running.discard(remote)

        remote = submit_whole(client, function, shared, task)
        running.add(remote)
        remote.add_done_callback(finish)
        return local

    try:
        yield Executor(submit, cluster_threads(client))
    finally:
        if client.status == "running":
            client.cancel(list(running))
