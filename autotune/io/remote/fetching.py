"""What fetching from the web and from a bucket share: limits, retries, and the words for a failure.

What a library says of a failure may hold a key or a signed query, so none of its words are shown.
"""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from http import HTTPStatus
from typing import Any, TypeVar

from autotune.core.addresses import Address
from autotune.errors import InputError

_Result = TypeVar("_Result")
Span = tuple[int, int]
PIECE_BYTES = 1 << 16
_TIMEOUT_SECONDS, _RETRIES = 20, 3
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.5, 120
# A reply may take the timeout, and as long again for each of so many bytes that have come.
_BYTES_PER_TIMEOUT = 500_000
_TEMPORARY = (408, 429, 500, 502, 503, 504)
_CAUSES = {
    "timed out": "the server is too slow",
    "timedout": "the server is too slow",
    "refused": "the connection was refused",
    "resolve": "its host is not known",
    "dns error": "its host is not known",
    "certificate": "its certificate is not trusted",
    "redirects": "it redirects without end",
}


class AbsentError(InputError):
    """The server says that there is no such object."""


class NoRangesError(InputError):
    """The server sends only whole objects."""


class TemporaryError(Exception):
    """Another try may succeed, after the `pause` in seconds that the server asked for."""

    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


@dataclass(frozen=True)
class Fetched:
    """`size` is that of the whole object. A server may leave `etag` and `modified` empty."""

    content: bytes
    size: int
    etag: str
    modified: str

    @property
    def revision(self) -> str:
        return f"{self.size} {self.etag or self.modified}"


def retried(address: Address, attempt: Callable[[], _Result]) -> _Result:
    tries, pause = 1 + int(_setting("GDAL_HTTP_MAX_RETRY", _RETRIES)), 0.0
    for done in range(tries):
        time.sleep(max(pause, _FIRST_PAUSE_SECONDS * min(2**done - 1, 30)))
        try:
            return attempt()
        except TemporaryError as error:
            cause, pause = str(error), error.pause
        if pause > _LONGEST_PAUSE_SECONDS:
            raise ConnectionError(f"cannot read {address}: {cause}. Try again in {pause:.0f} s.")
    raise ConnectionError(f"cannot read {address} after {tries} tries: {cause}.")


def joined(pieces: Iterable[Any]) -> bytes:
    """The body of a reply, unless it only trickles in."""
    content, started = bytearray(), time.monotonic()
    for piece in pieces:
        content += piece
        if time.monotonic() - started > timeout() * (1 + len(content) / _BYTES_PER_TIMEOUT):
            raise TemporaryError("the server is too slow")
    return bytes(content)


def error_of_status(address: Address, status: int, fix: str, pause: float = 0) -> Exception:
    answer = f"the server answered {status}"
    if status in _TEMPORARY:
        return TemporaryError(answer, pause)
    if status == HTTPStatus.NOT_FOUND:
        return AbsentError(f"cannot read {address}: there is no such file ({answer}).")
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        return InputError(f"cannot read {address}: the file is empty, or has been shortened.")
    return InputError(f"cannot read {address}: {answer}. {fix}")


def error_of_connection(error: BaseException) -> TemporaryError:
    message = f"{error} {error.__context__}".lower()
    causes = (cause for word, cause in _CAUSES.items() if word in message)
    return TemporaryError(next(causes, "the connection was dropped"))


def kept_client(make: Callable[..., _Result]) -> Callable[..., _Result]:
    """Keep what `make` returns until a variable changes, or the process is another."""
    kept = lru_cache(maxsize=16)(lambda circumstances, *arguments: make(*arguments))
    return lambda *arguments: kept((os.getpid(), *os.environ.items()), *arguments)


def timeout() -> float:
    return _setting("GDAL_HTTP_TIMEOUT", _TIMEOUT_SECONDS) or _TIMEOUT_SECONDS


def _setting(variable: str, default: float) -> float:
    try:
        return max(float(os.environ.get(variable, default)), 0)
    except ValueError:
        raise InputError(f"{variable} must be a number, got {os.environ[variable]!r}.") from None
