"""Fetch bytes over HTTP, from S3 or from Google Cloud Storage, with a bounded number of tries.

What a library says of a failure may hold a key or a signed query, so none of its words are shown.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from http import HTTPStatus
from typing import Any, TypeVar
from urllib.parse import quote

import requests
import urllib3

from autotune.core.addresses import Address
from autotune.errors import InputError

_Got = TypeVar("_Got")
_TIMEOUT_SECONDS, _RETRIES, _FIRST_PAUSE_SECONDS = 20, 3, 0.5
# A reply may take the timeout, and as long again for each of so many bytes that have come.
_BYTES_PER_TIMEOUT = 500_000
_PASSING = (408, 429, 500, 502, 503, 504)
_FIXES = {
    "http": "If the address is signed, it may have expired.",
    "s3": "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or set AWS_NO_SIGN_REQUEST=YES.",
    "gs": "Check GOOGLE_APPLICATION_CREDENTIALS, or set GS_NO_SIGN_REQUEST=YES.",
}


class AbsentError(InputError):
    """The server says that there is no such object."""


class _PassingError(Exception):
    """Another try may succeed."""


@dataclass(frozen=True)
class Fetched:
    """`size` is that of the whole object, and `version` changes when it does."""

    content: bytes
    size: int
    version: str


def fetch(address: Address, span: tuple[int, int] | None = None) -> Fetched:
    """The bytes from the start of `span` up to its stop or the object's end; or else all."""
    byte_range = f"bytes={span[0]}-{span[1] - 1}" if span else None

    def attempt() -> Fetched:
        with (_from_s3 if _scheme(address) == "s3" else _from_web)(address, byte_range) as reply:
            headers, read = reply
            whole = headers.get("content-range", "").rpartition("/")[2]
            if span and not whole.isdecimal():
                raise InputError(
                    f"the server of {address} does not send parts of a file, so it cannot be read "
                    "in place. Work on a local copy."
                )
            content = _body(read)
        if span and len(content) != min(span[1], int(whole)) - span[0]:
            raise _PassingError("the connection was dropped")
        version = headers.get("etag") or headers.get("last-modified", "")
        return Fetched(content, int(whole or len(content)), version)

    return _retried(address, attempt)


def names_in(folder: Address) -> list[str]:
    """What lies directly under a prefix of a bucket. Deeper prefixes end in a slash."""
    bucket, prefix = _bucket_and_key(folder / "")

    def on_s3() -> list[str]:
        with _s3_errors(folder):
            pages = _s3().get_paginator("list_objects_v2")
            found = list(pages.paginate(Bucket=bucket, Prefix=prefix, Delimiter="/"))
        files = [each["Key"] for page in found for each in page.get("Contents", ())]
        return files + [each["Prefix"] for page in found for each in page.get("CommonPrefixes", ())]

    def on_google() -> list[str]:
        names, query = [], {"prefix": prefix, "delimiter": "/"}
        while True:
            with _get(folder, f"{_google()}/storage/v1/b/{bucket}/o", params=query) as response:
                page = response.json()
            names += [each["name"] for each in page.get("items", ())] + page.get("prefixes", [])
            if not page.get("nextPageToken"):
                return names
            query["pageToken"] = page["nextPageToken"]

    names = _retried(folder, on_s3 if _scheme(folder) == "s3" else on_google)
    return sorted(name.removeprefix(prefix) for name in names if name != prefix)


def _retried(address: Address, attempt: Callable[[], _Got]) -> _Got:
    tries = 1 + int(_setting("GDAL_HTTP_MAX_RETRY", _RETRIES))
    for done in range(tries):
        time.sleep(_FIRST_PAUSE_SECONDS * min(2**done - 1, 30))
        try:
            return attempt()
        except _PassingError as error:
            cause = str(error)
    raise ConnectionError(f"cannot read {address} after {tries} tries: {cause}.")


def _body(read: Callable[[int], bytes]) -> bytes:
    content, started = bytearray(), time.monotonic()
    while part := read(1 << 16):
        content += part
        if time.monotonic() - started > _timeout() * (1 + len(content) / _BYTES_PER_TIMEOUT):
            raise _PassingError("the server is too slow")
    return bytes(content)


@contextmanager
def _from_web(address: Address, byte_range: str | None) -> Iterator[tuple[Any, Any]]:
    url = address.whole
    if not address.is_web:
        bucket, key = _bucket_and_key(address)
        url = f"{_google()}/storage/v1/b/{bucket}/o/{quote(key, safe='')}?alt=media"
    headers = {"Accept-Encoding": "identity", "Range": byte_range}
    with _get(address, url, headers=headers, stream=True) as response:
        yield response.headers, lambda most: response.raw.read1(most, decode_content=True)


@contextmanager
def _get(address: Address, url: str, **options: Any) -> Iterator[requests.Response]:
    import google.auth.exceptions as google

    try:
        session = _session(signs=not (address.is_web or _is_on("GS_NO_SIGN_REQUEST")))
        with session.get(url, timeout=_timeout(), **options) as response:
            _check_status(address, response.status_code)
            yield response
    except (google.DefaultCredentialsError, google.RefreshError):
        raise InputError(f"no valid credentials for {address}. {_FIXES['gs']}") from None
    except (requests.exceptions.InvalidURL, urllib3.exceptions.LocationValueError):
        raise InputError(f"{address} is not a valid address.") from None
    except (OSError, urllib3.exceptions.HTTPError, google.TransportError) as error:
        raise _PassingError(_kind_of(error)) from None


@contextmanager
def _from_s3(address: Address, byte_range: str | None) -> Iterator[tuple[Any, Any]]:
    bucket, key = _bucket_and_key(address)
    options = {"Range": byte_range, "RequestPayer": os.environ.get("AWS_REQUEST_PAYER")}
    with _s3_errors(address):
        reply = _s3().get_object(Bucket=bucket, Key=key, **{k: v for k, v in options.items() if v})
        try:
            yield reply["ResponseMetadata"]["HTTPHeaders"], reply["Body"].read
        finally:
            reply["Body"].close()


@contextmanager
def _s3_errors(address: Address) -> Iterator[None]:
    from botocore import exceptions as boto

    try:
        yield
    except boto.ClientError as error:
        _check_status(address, error.response["ResponseMetadata"]["HTTPStatusCode"])
        raise _PassingError("the server's answer was an error") from None
    except (boto.ParamValidationError, boto.InvalidRegionError):
        raise InputError(f"{address} is not a valid address, or its region is not.") from None
    except (boto.NoCredentialsError, boto.PartialCredentialsError, boto.ProfileNotFound):
        raise InputError(f"no valid credentials for {address}. {_FIXES['s3']}") from None
    except (boto.BotoCoreError, OSError, urllib3.exceptions.HTTPError) as error:
        raise _PassingError(_kind_of(error)) from None


def _check_status(address: Address, status: int) -> None:
    if status < HTTPStatus.MULTIPLE_CHOICES:
        return
    answer = f"the server answered {status}"
    if status in _PASSING:
        raise _PassingError(answer)
    if status == HTTPStatus.NOT_FOUND:
        raise AbsentError(f"cannot read {address}: there is no such file ({answer}).")
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        raise InputError(f"cannot read {address}: the file is empty, or has been shortened.")
    raise InputError(f"cannot read {address}: {answer}. {_FIXES[_scheme(address)]}")


def _kind_of(error: BaseException) -> str:
    said = f"{type(error).__name__} {error} {error.__context__}".lower()
    causes = {
        "timeout": "the server is too slow",
        "timed out": "the server is too slow",
        "refused": "the connection was refused",
        "resolve": "its host is not known",
        "certificate": "its certificate is not trusted",
        "redirects": "it redirects without end",
    }
    return next((own for word, own in causes.items() if word in said), "the connection was dropped")


@lru_cache(maxsize=2)
def _session(*, signs: bool) -> requests.Session:
    if not signs:
        return requests.Session()
    import google.auth
    from google.auth.transport.requests import AuthorizedSession

    scope = "https://www.googleapis.com/auth/devstorage.read_only"
    return AuthorizedSession(google.auth.default([scope])[0])


def _google() -> str:
    return os.environ.get("STORAGE_EMULATOR_HOST", "https://storage.googleapis.com").rstrip("/")


def _s3() -> Any:
    variables = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    return _s3_client(tuple(variables), _timeout())


@lru_cache(maxsize=1)
def _s3_client(variables: object, timeout: float) -> Any:
    """Made anew when the `variables` change. GDAL's names for them are understood too."""
    import boto3
    import botocore
    from botocore.config import Config

    endpoint = os.environ.get("AWS_S3_ENDPOINT")
    if endpoint and "://" not in endpoint:
        endpoint = f"{'https' if _is_on('AWS_HTTPS', 'YES') else 'http'}://{endpoint}"
    config = Config(
        connect_timeout=timeout,
        read_timeout=timeout,
        retries={"total_max_attempts": 1},
        signature_version=botocore.UNSIGNED if _is_on("AWS_NO_SIGN_REQUEST") else None,
    )
    return boto3.Session().client("s3", endpoint_url=endpoint, config=config)


def _scheme(address: Address) -> str:
    return "http" if address.is_web else str(address).partition(":")[0]


def _bucket_and_key(address: Address) -> tuple[str, str]:
    bucket, _, key = str(address).partition("://")[2].partition("/")
    return bucket, key


def _is_on(variable: str, default: str = "") -> bool:
    return os.environ.get(variable, default).upper() in ("YES", "TRUE", "ON", "1")


def _timeout() -> float:
    return _setting("GDAL_HTTP_TIMEOUT", _TIMEOUT_SECONDS) or _TIMEOUT_SECONDS


def _setting(variable: str, default: float) -> float:
    try:
        return max(float(os.environ.get(variable, default)), 0)
    except ValueError:
        raise InputError(f"{variable} must be a number, got {os.environ[variable]!r}.") from None
