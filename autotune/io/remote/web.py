"""Fetch from a web server, with the logins that GDAL's variables describe.

obstore keeps no cookies, reads no netrc and does not show Retry-After, so requests does this.
"""

import csv
import netrc
import os
from contextlib import suppress
from http.cookiejar import MozillaCookieJar
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.auth import HTTPBasicAuth

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote import fetching
from autotune.io.remote.fetching import Fetched, Span

_FIX = "If the address is signed, it may have expired. Or give a login, in ~/.netrc or as a token."


def get(address: Address, span: Span | None) -> Fetched:
    return get_through(_session(), address.whole, address, span, _FIX)


def get_through(
    session: requests.Session, url: str, address: Address, span: Span | None, fix: str
) -> Fetched:
    """Errors name the `address`, and suggest the `fix` if it is refused."""
    asked = {"Accept-Encoding": "identity"}
    if span:
        asked["Range"] = f"bytes={span[0]}-{span[1] - 1}"
    try:
        reply = session.get(url, headers=asked, stream=True, timeout=fetching.timeout())
        with reply:
            if reply.status_code >= 300:
                raise fetching.error_of_status(address, reply.status_code, fix, _pause(reply))
            size = reply.headers.get("content-range", "").rpartition("/")[2]
            if span and not size.isdecimal():
                raise fetching.NoRangesError(
                    f"the server of {address} does not send parts of a file, so it cannot be read "
                    "in place. Work on a local copy."
                )
            pieces = iter(lambda: reply.raw.read1(fetching.PIECE_BYTES, decode_content=True), b"")
            content = fetching.joined(pieces)
    except (requests.exceptions.InvalidURL, urllib3.exceptions.LocationValueError):
        raise InputError(f"{address} is not a valid address.") from None
    except requests.exceptions.InvalidHeader:
        raise InputError("GDAL_HTTP_HEADERS or GDAL_HTTP_BEARER makes no valid header.") from None
    except (OSError, urllib3.exceptions.HTTPError) as error:
        raise fetching.error_of_connection(error) from None
    etag, modified = (reply.headers.get(name, "") for name in ("etag", "last-modified"))
    return Fetched(content, int(size or len(content)), etag, modified)


def _pause(reply: requests.Response) -> float:
    with suppress(urllib3.exceptions.InvalidHeader):
        return urllib3.Retry().parse_retry_after(reply.headers.get("retry-after", "0"))
    return 0


class _Session(requests.Session):
    """requests reads ~/.netrc, and drops Authorization when it is redirected to another server."""

    def __init__(self) -> None:
        super().__init__()
        self.headers.update(_headers())
        self._netrc, cookies = None, MozillaCookieJar()
        try:
            if path := os.environ.get(variable := "GDAL_HTTP_NETRC_FILE"):
                self._netrc = netrc.netrc(path)
            # Until a first login by another program, there is no such file.
            with suppress(FileNotFoundError):
                if path := os.environ.get(variable := "GDAL_HTTP_COOKIEFILE"):
                    cookies.load(path, ignore_discard=True, ignore_expires=True)
        except (OSError, ValueError, netrc.NetrcParseError):
            raise InputError(f"{path}, which {variable} names, is absent or malformed.") from None
        for cookie in cookies:
            cookie.expires = cookie.expires or None  # curl writes 0 for a session's cookie
            self.cookies.set_cookie(cookie)
        if self._netrc or "Authorization" in self.headers:
            self.auth = self._log_in

    def rebuild_auth(self, request: Any, response: Any) -> None:
        super().rebuild_auth(request, response)
        self._log_in(request)

    def _log_in(self, request: Any) -> Any:
        login = self._netrc and self._netrc.authenticators(urlsplit(request.url).hostname)
        if login and "Authorization" not in request.headers:
            return HTTPBasicAuth(login[0], login[2] or "")(request)
        return request


_session = fetching.kept_client(_Session)


def _headers() -> dict[str, str]:
    """GDAL_HTTP_HEADERS has one on each line, or commas between them and quotes around a comma."""
    text = os.environ.get("GDAL_HTTP_HEADERS", "")
    lines = text.splitlines() if "\n" in text else next(csv.reader([text], skipinitialspace=True))
    if token := os.environ.get("GDAL_HTTP_BEARER"):
        lines.append(f"Authorization: Bearer {token}")
    fields = (line.partition(":") for line in lines if line)
    return {name.strip(): value.strip() for name, _, value in fields}
