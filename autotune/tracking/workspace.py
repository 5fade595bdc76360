"""A workspace: the folder that holds MLflow's store, and a folder for each study."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from filelock import FileLock, Timeout

from autotune.core.options import option
from autotune.core.textfiles import check_version, read_json, write_whole
from autotune.errors import InputError

WORKSPACE_VERSION = 1
DEFAULT_WORKSPACE = "autotune-workspace"
MAX_NAME_LENGTH = 200

_MARKER = "workspace.json"
_RESERVED = {"artifacts", "mlflow.db", _MARKER}


class BusyError(InputError):
    """Another process is running this study."""

    def __init__(self, name: str) -> None:
        super().__init__(
            f"study {name!r} is busy: another process is running it. "
            f"Wait for that to end, or give another {option('name')}."
        )


@dataclass(frozen=True)
class Workspace:
    """It can be moved: only MLflow's artifact paths name its place, and `relocation` mends them."""

    root: Path

    @classmethod
    def at(cls, folder: str | PathLike[str] | None) -> "Workspace":
        """The workspace in `folder`, AUTOTUNE_WORKSPACE or the default place. Creates nothing."""
        chosen = folder or os.environ.get("AUTOTUNE_WORKSPACE") or DEFAULT_WORKSPACE
        root = Path(chosen).expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise InputError(
                f"the workspace {root} is a file. Give a folder with {option('workspace')}."
            )
        if re.search(r"\?|%[0-9A-Fa-f]{2}", str(root)):
            raise InputError(
                f"the workspace {root} has a '?' or a %-escape in its path, which MLflow would "
                f"read as part of a URL. Give another folder with {option('workspace')}."
            )
        if (root / _MARKER).exists():
            marker = read_json(root / _MARKER, "workspace marker")
            check_version(marker, WORKSPACE_VERSION, f"the workspace {root}")
        return cls(root)

    def create(self) -> "Workspace":
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            if not (self.root / _MARKER).exists():
                write_whole(self.root / _MARKER, f'{{"version": {WORKSPACE_VERSION}}}\n')
        except OSError as error:
            raise InputError(
                f"cannot write to the workspace {self.root}: {error.strerror}. "
                f"Give another folder with {option('workspace')}."
            ) from None
        return self

    def study_folder(self, name: str) -> Path:
        """The study's own folder. A name that is not a plain file name gets one made from it."""
        checked_name(name)
        if re.fullmatch(r"\w([\w. -]{0,58}\w)?", name) and name.lower() not in _RESERVED:
            return self.root / name
        plain = re.sub(r"[^\w-]+", "_", name).strip("_-")[:40] or "study"
        return self.root / f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"

    def is_busy(self, name: str) -> bool:
        try:
            with FileLock(self.study_folder(name) / ".lock", timeout=0):
                return False
        except Timeout:
            return True

    @contextmanager
    def driving(self, name: str) -> Iterator[Path]:
        """Hold the study's folder for this process alone. The system frees it on a kill."""
        folder = self.create().study_folder(name)
        folder.mkdir(exist_ok=True)
        lock = FileLock(folder / ".lock")
        try:
            lock.acquire(timeout=0.5)
        except Timeout:
            raise BusyError(name) from None
        try:
            for draft in folder.rglob(".*.partial"):
                draft.unlink()
            yield folder
        finally:
            lock.release()


def checked_name(name: object) -> str:
    if not isinstance(name, str):
        raise InputError(
            f"a study's name is text, such as result.name; got a {type(name).__name__}."
        )
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise InputError(
            f"a study's name is 1 to {MAX_NAME_LENGTH} printable characters, got {name[:80]!r}."
        )
    return name
