"""The results of a long benchmark, a line of JSON for each, and their tables."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]


class ResultFile:
    """A row is on disk once it is added, so a stopped run can go on."""

    def __init__(self, path: Path) -> None:
        path.touch()
        self._path = path
        self.rows: list[Row] = [json.loads(line) for line in path.read_text().splitlines()]

    def add(self, row: Row) -> None:
        self.rows.append(row)
        with self._path.open("a") as file:
            file.write(json.dumps(row) + "\n")

    def where(self, **wanted: Any) -> list[Row]:
        return matching(self.rows, **wanted)


def matching(rows: Iterable[Row], **wanted: Any) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
