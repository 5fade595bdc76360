"""The address of a remote image, which shows and stores itself without its secrets."""

import re
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

_REMOTE = re.compile(r"(https?|s3|gs)://", re.IGNORECASE)


@dataclass(frozen=True)
class Address(PathLike[str]):
    """As a text or a path it has no user, password or query. Only `whole` has those."""

    whole: str = field(repr=False)

    def __fspath__(self) -> str:
        scheme, _, rest = self.whole.partition("://")
        if self.is_web:
            rest = re.sub(r"^[^/]*@", "", re.split("[?#]", rest)[0])
        return f"{scheme.lower()}://{rest}"

    __str__ = __repr__ = __fspath__

    @property
    def is_web(self) -> bool:
        return self.whole.lower().startswith("http")

    def __truediv__(self, member: str) -> "Address":
        """Of something within it, with the same query."""
        base, mark, query = self.whole.partition("?") if self.is_web else (self.whole, "", "")
        return Address(f"{base.rstrip('/')}/{member}{mark}{query}")


def addressed(image: Any) -> Any:
    """Only a text is an address. A name that comes from a file is a `Path`, and stays one."""
    return Address(image) if isinstance(image, str) and _REMOTE.match(image) else image
