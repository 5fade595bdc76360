"""A remote object as a file. What has been fetched is kept, since a sample is read many times."""

import io
import os
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from itertools import groupby

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote.fetching import Fetched, fetch

_PAGE, _BYTES_KEPT = 1 << 14, 160 << 20


class _Pages:
    """Of all remote files together, the least recently used going first."""

    def __init__(self) -> None:
        self._kept: OrderedDict[object, bytes] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: object) -> bytes | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)

    def put(self, key: object, page: bytes) -> None:
        with self._lock:
            self._kept[key] = page
            while len(self._kept) > _BYTES_KEPT // _PAGE:
                self._kept.popitem(last=False)


_pages = _Pages()


class RemoteObject:
    """Making one asks the server for its start, size and version."""

    def __init__(self, address: Address) -> None:
        first = fetch(address, (0, _PAGE))
        self.address, self.size, self.start = address, first.size, first.content
        self._stamp = _stamp(first)
        # Without the server's word, nothing shows that it is the object that was read before.
        self.version = self._stamp if first.version else uuid.uuid4().hex
        self._key = address.whole, self.version
        _pages.put((self._key, 0), first.content)

    def read(self, start: int, stop: int) -> bytes:
        stop = min(stop, self.size)
        numbers = range(start // _PAGE, -(-stop // _PAGE)) if start < stop else range(0)
        pages = {number: _pages.get((self._key, number)) for number in numbers}
        missing = {number for number in numbers if pages[number] is None}
        for is_missing, run in groupby(numbers, missing.__contains__):
            pages |= self._fetched(list(run)) if is_missing else {}
        return b"".join(filter(None, pages.values()))[start % _PAGE :][: max(stop - start, 0)]

    def _fetched(self, numbers: list[int]) -> dict[int, bytes]:
        got = fetch(self.address, (numbers[0] * _PAGE, (numbers[-1] + 1) * _PAGE))
        if _stamp(got) != self._stamp:
            raise InputError(f"{self.address} changed while it was being read. Try again.")
        pages = {n: got.content[at * _PAGE : (at + 1) * _PAGE] for at, n in enumerate(numbers)}
        for number, page in pages.items():
            _pages.put((self._key, number), page)
        return pages


def _stamp(fetched: Fetched) -> str:
    return f"{fetched.size} {fetched.version}"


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
