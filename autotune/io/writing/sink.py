"""What every output format can do."""

from pathlib import Path
from typing import Any, ClassVar

from numpy.typing import NDArray

from autotune.io.bands import Window
from autotune.io.writing.layout import Layout


class Sink:
    """Takes the tiles of one output. Leaving the ``with`` block of its `file` closes it.

    One that `copies_input` holds all that the input does, beside what is filtered.
    """

    is_georeferenced: ClassVar[bool] = True
    copies_input: ClassVar[bool] = False
    file: Any

    def __init__(self, path: Path, layout: Layout) -> None:
        raise NotImplementedError

    @staticmethod
    def files_at(path: Path) -> list[Path]:
        """Those that an output at `path` would replace."""
        return [path]

    @staticmethod
    def encode(tile: NDArray[Any]) -> Any:
        """The work on a tile that any thread or worker can do, before `put` gets it."""
        return tile

    def put(self, layer: int, window: Window, tile: Any) -> None:
        raise NotImplementedError

    def finish(self) -> None:
        """Called once the last tile is in."""
