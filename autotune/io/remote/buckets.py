"""Fetch from S3 and Google Cloud Storage through obstore, signed in as the clouds' tools are."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, timedelta
from email.utils import format_datetime
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import requests
from obstore.exceptions import BaseError, InvalidPathError
from obstore.store import GCSStore, S3Store

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote import fetching, web
from autotune.io.remote.fetching import Fetched, Span

_FIXES = {
    "s3": "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or set AWS_NO_SIGN_REQUEST=YES.",
    "gs": "Check GOOGLE_APPLICATION_CREDENTIALS, or set GS_NO_SIGN_REQUEST=YES.",
}
_first_process = cache(os.getpid)


class _Bucket(NamedTuple):
    """`signed` gives the session and the URL by which a key can be fetched without the `store`."""

    store: Any
    signed: Callable[[str], tuple[requests.Session, str]]


def get(address: Address, span: Span | None) -> Fetched:
    with _bucket_of(address) as (bucket, key):
        if _is_forked() or "//" in f"/{key}":  # obstore takes no key with an empty part
            fix = _FIXES[str(address).partition(":")[0]]
            return web.get_through(*bucket.signed(key), address, span, fix)
        reply = bucket.store.get(key, options={"range": span} if span else {})
        size, etag, modified = (reply.meta[name] for name in ("size", "e_tag", "last_modified"))
        content = fetching.joined(reply.stream(fetching.PIECE_BYTES))
    stamp = format_datetime(modified.astimezone(UTC), usegmt=True) if modified.timestamp() else ""
    return Fetched(content, size, etag or "", stamp)


def names_in(folder: Address) -> list[str]:
    """Of the objects and the prefixes that lie directly under a prefix."""
    if _is_forked():
        raise InputError(
            f"cannot list {folder} in a process that was forked after a bucket had been read. "
            "Name its images, or start processes with multiprocessing's method 'spawn'."
        )

    def attempt() -> list[str]:
        with _bucket_of(folder / "") as (bucket, prefix):
            listing = bucket.store.list_with_delimiter(prefix)
        paths = [*listing["common_prefixes"], *(file["path"] for file in listing["objects"])]
        return sorted(path.removeprefix(prefix) for path in paths if f"{path}/" != prefix)

    return fetching.retried(folder, attempt)


def _is_forked() -> bool:
    """obstore's threads do not survive a fork, as of a data loader, and it would wait for ever."""
    return _first_process() != os.getpid()


@contextmanager
def _bucket_of(address: Address) -> Iterator[tuple[_Bucket, str]]:
    """Its bucket and its key. What goes wrong with them is put in our words."""
    from botocore.exceptions import BotoCoreError, ClientError
    from google.auth.exceptions import GoogleAuthError, TransportError

    scheme, _, bucket, key = f"{address}/".split("/", 3)
    scheme = scheme.removesuffix(":")
    try:
        yield (_s3 if scheme == "s3" else _google)(bucket), key.removesuffix("/")
    except InputError:
        raise
    except (ValueError, InvalidPathError):
        raise InputError(
            f"{address} or its region is not valid, or a name there has two slashes in a row."
        ) from None
    except (BaseError, OSError, TransportError) as error:
        if status := re.search(r"status code: (\d{3})", str(error)):
            raise fetching.error_of_status(address, int(status[1]), _FIXES[scheme]) from None
        raise fetching.error_of_connection(error) from None
    except (BotoCoreError, ClientError, GoogleAuthError):
        raise InputError(f"no valid credentials for {address}. {_FIXES[scheme]}") from None


@fetching.kept_client
def _s3(bucket: str) -> _Bucket:
    """boto3 knows AWS's profiles and roles, which obstore does not. GDAL's variables count too."""
    import boto3
    from botocore import UNSIGNED, config, exceptions
    from obstore.auth.boto3 import Boto3CredentialProvider

    session, endpoint = boto3.Session(), os.environ.get("AWS_S3_ENDPOINT") or None
    if endpoint and "://" not in endpoint:
        endpoint = f"{'https' if _is_on('AWS_HTTPS', 'YES') else 'http'}://{endpoint}"
    if not (is_public := _is_on("AWS_NO_SIGN_REQUEST")) and session.get_credentials() is None:
        raise exceptions.NoCredentialsError
    unsigned = config.Config(signature_version=UNSIGNED)
    place = session.client("s3", endpoint_url=endpoint, config=unsigned).meta
    if place.endpoint_url.endswith(".amazonaws.com"):  # obstore follows no bucket to its region
        reply = requests.head(f"{place.endpoint_url}/{bucket}", timeout=fetching.timeout())
        region = reply.headers.get("x-amz-bucket-region")
        place = session.client("s3", region, endpoint_url=endpoint, config=unsigned).meta
    # boto3 renews a role's keys when they have ten minutes left, at the latest.
    keys = None if is_public else _tried(Boto3CredentialProvider(session, ttl=timedelta(minutes=9)))
    store = S3Store(
        bucket,
        endpoint=place.endpoint_url,
        region=place.region_name.replace("aws-global", "us-east-1"),
        skip_signature=is_public,
        credential_provider=keys,
        **_transport(os.environ.get("AWS_CA_BUNDLE")),
    )
    signing = unsigned if is_public else config.Config(signature_version="s3v4")
    client, plain = (
        session.client("s3", place.region_name, endpoint_url=endpoint, config=signing),
        requests.Session(),
    )
    plain.verify = os.environ.get("AWS_CA_BUNDLE") or True
    payer = {"RequestPayer": "requester"} if os.environ.get("AWS_REQUEST_PAYER") else {}

    def signed(key: str) -> tuple[requests.Session, str]:
        wanted = {"Bucket": bucket, "Key": key, **payer}
        return plain, client.generate_presigned_url("get_object", wanted)

    return _Bucket(store, signed)


@fetching.kept_client
def _google(bucket: str) -> _Bucket:
    import google.auth
    from google.auth.transport.requests import AuthorizedSession
    from obstore.auth.google import GoogleCredentialProvider

    options = _transport(os.environ.get("REQUESTS_CA_BUNDLE"))
    if emulator := os.environ.get("STORAGE_EMULATOR_HOST"):
        options["base_url"] = emulator.rstrip("/")
    if _is_on("GS_NO_SIGN_REQUEST"):
        store, session = GCSStore(bucket, skip_signature=True, **options), requests.Session()
    else:
        credentials, _ = google.auth.default(
            ["https://www.googleapis.com/auth/devstorage.read_only"]
        )
        token = _tried(GoogleCredentialProvider(credentials))
        store = GCSStore(bucket, credential_provider=token, **options)
        session = AuthorizedSession(credentials)
    base = options.get("base_url", "https://storage.googleapis.com")
    return _Bucket(store, lambda key: (session, f"{base}/{bucket}/{quote(key)}"))


def _tried(provider: Any) -> Any:
    """Within obstore, a sign-in that fails would look like a connection that does."""
    provider()
    return provider


def _transport(certificates: str | None) -> dict[str, Any]:
    """Retries are left to `fetching`, since Ctrl-C cannot interrupt obstore's."""
    limits = dict.fromkeys(("connect_timeout", "read_timeout"), f"{fetching.timeout() * 1e3:.0f}ms")
    trusted = {"root_certificate": Path(certificates).read_text()} if certificates else {}
    return {
        "client_options": {"allow_http": True, "timeout": "1d", **limits, **trusted},
        "retry_config": {"max_retries": 0},
    }


def _is_on(variable: str, default: str = "") -> bool:
    return os.environ.get(variable, default).upper() in ("YES", "TRUE", "ON", "1")
