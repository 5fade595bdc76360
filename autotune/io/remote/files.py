"""A remote object as a file. What has been fetched is kept, since a sample is read many times."""

import io
import os
import threading
import uuid
from collections.abc import Callable
from itertools import groupby
from typing import Any

from cachetools import LRUCache

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote import buckets, web
from autotune.io.remote.fetching import Fetched, Span, TemporaryError, retried

_PAGE, _BYTES_KEPT = 1 << 14, 160 << 20
# The pages of all remote files, and the chunks of all stores. An absent chunk is None.
kept: LRUCache[Any, Any] = LRUCache(_BYTES_KEPT, lambda content: max(len(content or ""), _PAGE))
keeping = threading.Lock()


def fetch(address: Address, span: Span | None = None) -> Fetched:
    """The bytes from the start of `span` up to its stop or the object's end; or else all."""

    def attempt() -> Fetched:
        fetched = (web.get if address.is_web else buckets.get)(address, span)
        if span and len(fetched.content) != min(span[1], fetched.size) - span[0]:
            raise TemporaryError("the connection was dropped")
        return fetched

    return retried(address, attempt)


class RemoteObject:
    """Making one asks the server for its start, size and revision."""

    def __init__(self, address: Address) -> None:
        first = fetch(address, (0, _PAGE))
        self.address, self.size, self.start = address, first.size, first.content
        self.revision = first.revision
        # Without the server's word, nothing shows that it is the object that was read before.
        self.version = self.revision if first.etag or first.modified else uuid.uuid4().hex
        self._key = address.whole, self.version
        self._keep([0], first)

    def read(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        numbers = range(start // _PAGE, -(-stop // _PAGE)) if start < stop else range(0)
        with keeping:
            pages = {number: kept.get((self._key, number)) for number in numbers}
        missing = {number for number in numbers if pages[number] is None}
        for run in [list(run) for lacks, run in groupby(numbers, missing.__contains__) if lacks]:
            pages |= self._keep(run, fetch(self.address, (run[0] * _PAGE, (run[-1] + 1) * _PAGE)))
        return b"".join(filter(None, pages.values()))[start % _PAGE :][: max(stop - start, 0)]

    def _keep(self, numbers: list[int], run: Fetched) -> dict[int, bytes]:
        if run.revision != self.revision:
            raise InputError(f"{self.address} changed while it was being read. Try again.")
        pages = {n: run.content[at * _PAGE : (at + 1) * _PAGE] for at, n in enumerate(numbers)}
        with keeping:
            kept.update({(self._key, number): page for number, page in pages.items()})
        return pages


class RemoteFile(io.RawIOBase):
    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._at = read, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        content = self._read(self._at, self._at + len(buffer))
        memoryview(buffer)[: len(content)] = content
        self._at += len(content)
        return len(content)
