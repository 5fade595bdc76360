"""Where trials run: on this machine's threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from autotune.core.cluster import cluster_threads, share, submit_whole
from autotune.tuning.measuring.evaluator import Evaluator

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Executor:
    """`submit(function, task)` runs ``function(evaluator, task)``, `capacity` of them at a time."""

    evaluator: Evaluator
    submit: Callable[[Callable[[Evaluator, Any], Any], Any], Future[Any]]
    capacity: int


@contextmanager
def executor_for(
    evaluator: Evaluator, workers: int, client: "Client | None" = None
) -> Iterator[Executor]:
    """On leaving, work that has not finished is dropped."""
    with (
        _on_threads(evaluator, workers)
        if client is None
        else _on_cluster(evaluator, client) as executor
    ):
        yield executor


@contextmanager
def _on_threads(evaluator: Evaluator, workers: int) -> Iterator[Executor]:
    pool = ThreadPoolExecutor(workers, "trial")
    try:
        yield Executor(
            evaluator, lambda function, task: pool.submit(function, evaluator, task), workers
        )
    finally:
        evaluator.cancelled.set()
        pool.shutdown(cancel_futures=True)
        evaluator.cancelled.clear()


@contextmanager
def _on_cluster(evaluator: Evaluator, client: "Client") -> Iterator[Executor]:
    from distributed import KilledWorker

    shared = share(client, evaluator)
    running = set()

    def submit(function: Callable[[Evaluator, Any], Any], task: Any) -> Future[Any]:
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
        yield Executor(evaluator, submit, cluster_threads(client))
    finally:
        if client.status == "running":
            client.cancel(list(running))
