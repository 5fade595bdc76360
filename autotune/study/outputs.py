"""The files that `compare` is asked to write, checked before any work starts."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from autotune.core.options import option
from autotune.errors import InputError
from autotune.report.paper.figure import FIGURE_SUFFIXES
from autotune.report.paper.table import TABLE_SUFFIXES

_SUFFIXES = {"table": TABLE_SUFFIXES, "figure": FIGURE_SUFFIXES}


@dataclass(frozen=True, kw_only=True)
class Outputs:
    report: Path | None = None
    csv: Path | None = None
    table: Path | None = None
    figure: Path | None = None

    @classmethod
    def checked(
        cls, given: Mapping[str, str | os.PathLike[str] | None], *, overwrite: bool
    ) -> "Outputs":
        paths = {argument: Path(path) for argument, path in given.items() if path is not None}
        taken: dict[Path, str] = {}
        for argument, path in paths.items():
            if (suffixes := _SUFFIXES.get(argument)) and path.suffix.lower() not in suffixes:
                raise InputError(
                    f"{option(argument)} must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}, "
                    f"got {str(path)!r}."
                )
            if not path.parent.is_dir() or path.is_dir():
                raise InputError(f"cannot write {path}: give a file in a folder that exists.")
            if not os.access(path.parent, os.W_OK):
                raise InputError(f"cannot write {path}: its folder is read-only. Give another.")
            if path.exists() and not overwrite:
                raise InputError(f"{path} exists. Give {option('overwrite', True)} to replace it.")
            if (other := taken.setdefault(path.resolve(), argument)) != argument:
                raise InputError(
                    f"{option(other)} and {option(argument)} are both {path}. Give two files."
                )
        return cls(**paths)
