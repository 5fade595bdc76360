"""A remote Zarr store. Zarr fills a chunk that is absent, so only a 404 makes one so."""

import asyncio
import json
import uuid
from collections.abc import AsyncIterator, Iterable
from typing import Any

from cachetools import cached
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote.buckets import names_in
from autotune.io.remote.fetching import AbsentError, NoRangesError, Span
from autotune.io.remote.files import RemoteObject, fetch, keeping, kept


class RemoteStore(Store):
    """Zarr has no snapshots. A store that is written anew is known by its top group's metadata."""

    supports_writes = supports_deletes = False

    def __init__(self, address: Address) -> None:
        super().__init__(read_only=True)
        # No one object tells whether a chunk has changed, so a store is never taken for the same.
        self._address, self.version = address, uuid.uuid4().hex
        self._probe: Span | None = (0, 1)
        for self._top in ("zarr.json", ".zmetadata", ".zgroup"):
            if revision := self._revision_now():
                break
        else:
            raise InputError(f"cannot read {address}: there is no Zarr group there.")
        self.revision, self.zarr_format = revision, 3 if self._top == "zarr.json" else 2
        metadata = json.loads(self.content(self._top) or "{}")
        if address.is_web and not metadata.get("consolidated_metadata", metadata.get("metadata")):
            raise InputError(
                f"{address} has no consolidated metadata, and a web server cannot list its "
                "members. Run zarr.consolidate_metadata on it, or work on a local copy."
            )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other._address == self._address

    def __repr__(self) -> str:
        return str(self._address)

    @property
    def supports_listing(self) -> bool:
        return not self._address.is_web

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        content = await asyncio.to_thread(self.content, key, byte_range)
        return None if content is None else prototype.buffer.from_bytes(content)

    @cached(kept, lambda store, key, part=None: (store.version, key, repr(part)), keeping)
    def content(self, key: str, part: ByteRequest | None = None) -> bytes | None:
        if ".." in key.split("/") or set(key) & set("?#%\\"):
            raise InputError(
                f"{self._address} names a member outside itself, which is not followed."
            )
        content = self._fetch(key, part)
        if self._revision_now() != self.revision:
            raise InputError(f"{self._address} changed while it was being read. Try again.")
        return content

    def _revision_now(self) -> str | None:
        """With the time of change, since an ETag stays if the same metadata is written again."""
        try:
            top = fetch(self._address / self._top, self._probe)
        except AbsentError:
            return None
        except NoRangesError:
            self._probe = None
            return self._revision_now()
        return f"{top.revision} {top.modified}"

    def _fetch(self, key: str, part: ByteRequest | None) -> bytes | None:
        try:
            if part is None or isinstance(part, RangeByteRequest):
                return fetch(self._address / key, (part.start, part.end) if part else None).content
            whole = RemoteObject(self._address / key)
            start = part.offset if isinstance(part, OffsetByteRequest) else whole.size - part.suffix
            return whole.read(max(start, 0), whole.size)
        except AbsentError:
            return None

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return [await self.get(key, prototype, part) for key, part in key_ranges]

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self.content, key) is not None

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(names_in, self._address / prefix):
            yield name

    def _unsupported(self, *arguments: Any) -> Any:
        raise NotImplementedError("a remote store is only read, a folder at a time")

    set = delete = list = list_prefix = _unsupported  # type: ignore[assignment]
