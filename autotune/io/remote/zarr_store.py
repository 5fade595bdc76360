"""A remote Zarr store. Zarr fills a chunk that is absent, so only a 404 makes one so."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from autotune.core.addresses import Address
from autotune.errors import InputError
from autotune.io.remote.fetching import AbsentError, fetch, names_in
from autotune.io.remote.files import RemoteObject


class RemoteStore(Store):
    supports_writes = supports_deletes = False

    def __init__(self, address: Address) -> None:
        super().__init__(read_only=True)
        self._address = address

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

    def content(self, key: str, part: ByteRequest | None = None) -> bytes | None:
        if ".." in key.split("/") or set(key) & set("?#%\\"):
            raise InputError(
                f"{self._address} names a member outside itself, which is not followed."
            )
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
            yield name.rstrip("/")

    def _unsupported(self, *arguments: Any) -> Any:
        raise NotImplementedError("a remote store is only read, a folder at a time")

    set = delete = list = list_prefix = _unsupported  # type: ignore[assignment]
