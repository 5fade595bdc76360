"""The files of a product, in a folder or in a zip, which is never unpacked."""

import re
import zipfile
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO
from xml.etree import ElementTree

from autotune.core.options import option
from autotune.errors import InputError

_LARGEST_XML = 200_000_000
_DEEPEST = 3


@dataclass(frozen=True)
class Archive:
    """Members are named by their paths from `path`, with forward slashes."""

    path: Path

    @property
    def is_zip(self) -> bool:
        return not self.path.is_dir()

    @cached_property
    def members(self) -> list[str]:
        if self.is_zip:
            with zipfile.ZipFile(self.path) as archive:
                names = [name for name in archive.namelist() if not name.endswith("/")]
        else:
            files = (f for depth in range(_DEEPEST) for f in self.path.glob("*/" * depth + "*"))
            # A broken link is listed, so that its scene is missed aloud.
            names = [
                file.relative_to(self.path).as_posix()
                for file in files
                if file.is_file() or not file.exists()
            ]
        return sorted(
            n for n in names if not any(p.startswith((".", "__MACOSX")) for p in n.split("/"))
        )

    def has(self, member: str) -> bool:
        return member in self._listed if self.is_zip else (self.path / member).is_file()

    @cached_property
    def _listed(self) -> set[str]:
        return set(self.members)

    def open(self, member: str) -> AbstractContextManager[IO[bytes]]:
        if not self.is_zip:
            return (self.path / member).open("rb")
        with zipfile.ZipFile(self.path) as archive:
            return archive.open(member)

    def for_gdal(self, member: str) -> str:
        whole = self.path.absolute()
        return f"/vsizip/{{{whole}}}/{member}" if self.is_zip else str(whole / member)

    def on_disk(self, member: str) -> str:
        return str(self.path if self.is_zip else self.path / member)

    def xml(self, member: str) -> ElementTree.Element:
        """A document type is refused, since it could name other files."""
        with self.open(member) as file:
            content = file.read(_LARGEST_XML)
        try:
            return ElementTree.fromstring(content, ElementTree.XMLParser(target=_WithoutDoctype()))
        except ElementTree.ParseError as error:
            raise InputError(
                f"{self.path / member} is damaged: {error}. Fetch the product again."
            ) from None

    def named_in(self, member: str, reference: str) -> str:
        """The member that the XML of `member` points to, which must lie in or below its folder."""
        relative = PurePosixPath(reference)
        if relative.is_absolute() or ".." in relative.parts or set(reference) & set(":\\{}"):
            raise InputError(
                f"{self.path / member} points outside its product, to {reference[:80]!r}, and is "
                "not followed."
            )
        return str(PurePosixPath(member).parent / relative)

    def missing(self, member: str) -> str:
        return (
            f"{self.path} lacks its part {member}. Fetch the product again, or give "
            f"{option('band')} for a part that it has."
        )


def split_zip(path: Path) -> tuple[Archive, str] | None:
    """The zip that a path leads into, and the rest of the path."""
    for zipped in (path, *path.parents):
        if zipped.suffix.lower() == ".zip" and zipped.is_file():
            return Archive(zipped), "" if zipped == path else path.relative_to(zipped).as_posix()
    return None


def size_of(path: Path) -> int:
    """The bytes in a file, or in a member that `Archive.for_gdal` names."""
    if inside := re.fullmatch(r"/vsizip/\{(.*)\}/(.*)", path.as_posix()):
        with zipfile.ZipFile(inside[1]) as archive:
            return archive.getinfo(inside[2]).file_size
    return path.stat().st_size


class _WithoutDoctype(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str | None, system: str | None) -> None:
        raise ElementTree.ParseError("it declares a document type")
