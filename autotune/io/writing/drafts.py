"""Make an output appear whole or not at all, and never in the place of an input."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from autotune.core.options import option
from autotune.errors import InputError
from autotune.io.reading.cubes import is_zarr
from autotune.io.writing.interrupts import raising_lost_interrupts, uninterrupted

_LOCK, _REPLACED = "lock", ".replaced"
_OF_A_MATRIX = re.compile(
    r"[CT][1-4]{2}(_real|_imag)?\.(bin|tif|hdr)(\.hdr|\.aux\.xml)?|config\.txt"
)


class BeingWrittenError(InputError):
    """Another process holds the output's hidden folder."""


def check_can_write(files: Sequence[Path], inputs: Iterable[str], *, overwrite: bool) -> None:
    """`files` are an output and the header files that it needs."""
    existing = [file for file in files if os.path.lexists(file)]
    for source in filter(os.path.exists, inputs if existing else ()):
        for file in existing:
            if file.exists() and (
                file.samefile(source) or file.resolve() in Path(source).resolve().parents
            ):
                raise InputError(
                    f"{file} is part of the input, which is never replaced. Name another output."
                )
    for file in existing:
        if not (file.is_file() or file.is_symlink() or is_zarr(file) or file.suffix == ".data"):
            raise InputError(f"{file} is not a file. Name another output.")
        if not overwrite:
            raise InputError(f"{file} exists. Give {option('overwrite', True)} to replace it.")


def files_replaced_in(folder: Path) -> list[Path]:
    """Those of a matrix. The user's decompositions lie in the same folder, and must stay."""
    return sorted(file for file in folder.glob("*") if _OF_A_MATRIX.fullmatch(file.name))


@contextmanager
def draft_of(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder; on success, move its files out."""
    with _held(path, "") as folder:
        try:
            with raising_lost_interrupts():
                yield folder / path.name
            is_matrix = _is_plain_folder(folder / path.name)
            check_can_write(
                files_replaced_in(path) if is_matrix else [path], (), overwrite=overwrite
            )
            for file in filter(Path.is_file, _files_in(folder)):
                with file.open("r+b") as opened:
                    os.fsync(opened.fileno())
            with uninterrupted():
                _publish(folder, path)
        except ConnectionError:
            raise
        except OSError as error:
            raise OSError(f"cannot write {path}: {error.strerror or error}.") from error


def scratch_beside(path: Path) -> AbstractContextManager[Path]:
    """A hidden folder on the output's disk, since the temporary folder may be held in memory."""
    return _held(path, "/scratch")


def clear_draft(path: Path) -> None:
    """Remove what a kill left of an attempt at `path`, unless that attempt still runs."""
    for purpose in ("", "/scratch"):
        if _folder_for(path, purpose).exists():
            with suppress(InputError), _held(path, purpose):
                pass


def _folder_for(path: Path, purpose: str) -> Path:
    digest = hashlib.sha256(os.fsencode(path.name + purpose)).hexdigest()[:12]
    return path.absolute().with_name(f".autotune-{digest}.partial")


@contextmanager
def _held(path: Path, purpose: str) -> Iterator[Path]:
    """The folder is the same for every attempt at `path`, so a rerun clears what a kill left."""
    folder = _folder_for(path, purpose)
    lock = FileLock(folder / _LOCK)
    try:
        with uninterrupted():
            _acquire(lock, folder, path)
        for leftover in [entry for entry in folder.iterdir() if entry.name != _LOCK]:
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        yield folder
    finally:
        try:
            _remove(lock, folder)
        finally:  # an interrupt may have come before that began
            _remove(lock, folder)


def _acquire(lock: BaseFileLock, folder: Path, path: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise BeingWrittenError(
            f"another process is writing {path}. Name another output."
        ) from None
    except OSError as error:
        with suppress(OSError):
            folder.rmdir()
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def _remove(lock: BaseFileLock, folder: Path) -> None:
    """While it is held, or this could remove the next attempt's files. Windows needs it again."""
    if not lock.is_locked:
        return
    with uninterrupted():
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        if os.name == "nt":
            shutil.rmtree(folder, ignore_errors=True)


def _is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not is_zarr(path)


def _publish(folder: Path, path: Path) -> None:
    if _is_plain_folder(folder / path.name) and path.is_dir():
        # Until the last term is in, the matrix lacks one, and is refused by whoever reads it.
        for file in files_replaced_in(path):
            file.unlink()
        for file in list((folder / path.name).iterdir()):
            shutil.move(file, path / file.name)
        return
    for draft in filter(Path.is_dir, _files_in(folder)):
        if os.path.lexists(target := path.with_name(draft.name)):
            if target != path:
                path.unlink(missing_ok=True)
            target.replace(folder / _REPLACED)
        draft.replace(target)
    if not (files := sorted(_files_in(folder), key=lambda file: file.name == path.name)):
        return
    if len(files) > 1:  # old pixels must not be read with the new header
        path.unlink(missing_ok=True)
    # GDAL would take an older file's statistics, overviews and mask for those of the new one.
    for suffix in (".aux.xml", ".ovr", ".msk"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    for file in files:
        file.replace(path.with_name(file.name))


def _files_in(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if file.name not in (_LOCK, _REPLACED)]
