"""Connect to a Dask cluster, for the trials of a study or the tiles of a scene."""

import pkgutil
import re
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from autotune.core.options import option
from autotune.errors import InputError
from autotune.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10
WORKER_SECONDS = 60
_ASK_VERSION = pkgutil.resolve_name, "autotune:__version__"


@contextmanager
def connect(address: str) -> Iterator["Client"]:
    """A client of the scheduler at `address`, once that has a worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{option('scheduler')} needs Dask, which is not installed: "
            "pip install 'sar-autotune[cluster]'."
        ) from None
    public_address = re.sub(r"[^/@]*@", "", address)
    # Given no address, Dask would start a cluster of its own.
    if not re.fullmatch(r"(\w+://)?[^\s/@]+:\d{1,5}", address):
        raise InputError(
            f"a scheduler's address is written tcp://HOST:PORT, got {public_address!r}."
        )
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, OverflowError) as error:
        raise InputError(
            f"cannot reach the Dask scheduler at {public_address} ({error}). "
            "Check the address, and that `dask scheduler` runs there."
        ) from None
    try:
        # The scheduler unpacks every task too, so it needs the package as the workers do.
        _check_version(f"the Dask scheduler at {public_address}", _schedulers_version(client))
        _wait_for_a_worker(client, public_address)
        for worker, answer in client.run(*_ASK_VERSION, on_error="return").items():
            _check_version(f"the Dask worker at {worker}", answer)
        yield client
    finally:
        client.close()


def cluster_threads(client: "Client") -> int:
    """How many tasks the cluster can run at once, as it now stands."""
    return max(sum(client.nthreads().values()), 1)


def submit_whole(
    client: "Client", function: Callable[..., Any], *arguments: Any, key: str | None = None
) -> "Future[Any]":
    """Run ``function(*arguments)`` on a worker. An argument that is a future stands for its result.

    All travels as a task: unlike scattered data, a task outlives the worker that held it.
    """
    from distributed import Future

    sealed = [value if isinstance(value, Future) else _Sealed(value) for value in arguments]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_call_unsealed, function, *sealed, key=key, pure=False)


def share(client: "Client", value: Any) -> "Future[Any]":
    """A future for `value`, which each worker then fetches once.

    Named as the tasks that use it are, it would make Dask send them all to the worker that has it.
    """
    return submit_whole(client, _same, value, key=f"shared-{uuid.uuid4().hex}")


class _Sealed:
    """Keeps Dask from taking a dataclass apart in search of tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _call_unsealed(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(
        *(value.content if isinstance(value, _Sealed) else value for value in arguments)
    )


def _same(value: Any) -> Any:
    return value


def _wait_for_a_worker(client: "Client", address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"the Dask scheduler at {address} had no worker for {WORKER_SECONDS} s. "
            f"Start one with `dask worker {address}`."
        ) from None


def _schedulers_version(client: "Client") -> object:
    try:
        return client.run_on_scheduler(*_ASK_VERSION)
    except ImportError as error:
        return error


def _check_version(who: str, answer: object) -> None:
    if answer != __version__:
        has = f"has sar-autotune {answer}" if isinstance(answer, str) else "lacks sar-autotune"
        raise InputError(
            f"{who} {has}. Install version {__version__} for the scheduler and every worker, "
            "and start them again."
        )


def free_to_compute() -> AbstractContextManager[Any]:
    """A task that computes a part of a Dask array must give up its place while it waits."""
    with suppress(ImportError, ValueError):
        from distributed import get_worker, worker_client

        get_worker()
        return worker_client()
    return nullcontext()
