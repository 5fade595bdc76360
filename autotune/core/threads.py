"""Spread work over threads, with few results in memory at a time."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from autotune.errors import checked_whole

MAX_WORKERS = 1024

_Item = TypeVar("_Item")
_Done = TypeVar("_Done")


def checked_workers(workers: object) -> int:
    """The number of threads to use: by default, one for each core that this process may use."""
    if workers is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return checked_whole("workers", workers, 1, MAX_WORKERS)


def map_on_threads(
    work: Callable[[_Item], _Done], items: Sequence[_Item], workers: int
) -> Generator[_Done, None, None]:
    """Results in order. Closing the iterator drops the work that has not started."""
    if min(workers, len(items)) == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(workers, thread_name_prefix="autotune-tile")
    try:
        yield from map_bounded(lambda item: pool.submit(work, item), items, 3 * workers)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def map_bounded(submit: Callable[[_Item], Any], items: Iterable[_Item], most: int) -> Iterator[Any]:
    """The results of the futures that `submit` returns, in order, with at most `most` pending."""
    pending: deque[Any] = deque()
    for item in items:
        pending.append(submit(item))
        if len(pending) >= most:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
