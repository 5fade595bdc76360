"""Read the TOML and JSON files that users edit, and write small files whole or not at all."""

import codecs
import json
import os
import tomllib
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from autotune.core.addresses import Address, addressed
from autotune.errors import InputError, unknown_name

MAX_FILE_BYTES = 1_000_000

_Model = TypeVar("_Model", bound=BaseModel)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    text = _read_text(path, kind)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{kind} {path} is not valid TOML: {error}.") from None


def read_json(path: Path, kind: str) -> dict[str, Any]:
    text = _read_text(path, kind)
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{kind} {path} is not valid JSON: {error}.") from None
    if not isinstance(content, dict):
        raise InputError(f"{kind} {path} must hold one JSON object.")
    return content


def check_version(content: dict[str, Any], newest: int, source: str) -> None:
    """Refuse a format that this release does not know. A file without a version is version 1."""
    version = content.get("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: version must be a whole number from 1, got {version!r}.")
    if version > newest:
        raise InputError(
            f"{source} has format version {version}, and this release reads up to {newest}. "
            "Upgrade sar-autotune."
        )


def validated(
    model: type[_Model], content: Any, source: str, spelled: Callable[[str], str] = str
) -> _Model:
    """`content` as `model`, or an InputError naming `source` and the first wrong key or value."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling is the more useful to hear of.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    *parents, key = [str(part) for part in fault["loc"]] or ["the content"]
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        raise InputError(f"{source}: {cause}")
    if fault["type"] == "extra_forbidden":
        raise unknown_name("key", key, _keys_at(model, parents), where=f"in {source}")
    name = spelled(".".join([*parents, key]))
    if fault["type"] == "missing":
        raise InputError(f"{source}: the key {name!r} is missing.")
    rule = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    raise InputError(f"{source}: {name} {rule}, got {fault['input']!r}.")


def write_whole(path: Path, content: str | bytes) -> None:
    """Write beside `path`, then rename, so that a reader never sees half a file."""
    draft = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _read_text(path: Path, kind: str) -> str:
    if isinstance(url := addressed(path.as_posix().replace(":/", "://", 1)), Address):
        raise InputError(f"a {kind} is not read from an address, such as {url}. Give a local file.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {kind} {path}: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{kind} {path} is over the limit of 1 MB. Is it the right file?")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError:
        raise InputError(f"{kind} {path} is not UTF-8 or UTF-16 text. Save it as UTF-8.") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Both formats open with an ASCII character, whose zero byte gives unmarked UTF-16 away.
    return {0: "utf-16-be", 1: "utf-16-le"}.get(data[:2].find(0), "utf-8")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise ValueError(f"the key {key!r} is given twice")
        content[key] = value
    return content


def _keys_at(model: type[BaseModel], parents: list[str]) -> list[str]:
    for parent in parents:
        annotation = model.model_fields[parent].annotation
        model = getattr(annotation, "__args__", [annotation])[0]
    return [field.alias or name for name, field in model.model_fields.items()]
