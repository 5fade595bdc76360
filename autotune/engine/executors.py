"""Run a plan over tiles, on threads or on a Dask cluster. `lazy` runs one over a Dask array."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from operator import call
from typing import TYPE_CHECKING, Any

from autotune.core.cluster import cluster_threads, share, submit_whole
from autotune.core.threads import map_bounded, map_on_threads
from autotune.engine.tiles import Tile

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class TileExecutor:
    """So many `threads` of this process, or the workers of a `client`."""

    threads: int
    client: "Client | None" = None

    @property
    def workers(self) -> int:
        return cluster_threads(self.client) if self.client else self.threads

    def map(
        self,
        run: Callable[..., Any],
        tiles: Sequence[Tile],
        readers: Sequence[Callable[[slice, slice], Any]],
    ) -> Generator[Any, None, None]:
        """``run(tile, *pixels)`` for each tile, in order, with the pixels of each of the `readers`.

        For a cluster the tiles are read here and sent, so its workers need no file.
        """

        def arguments(tile: Tile) -> list[Any]:
            return [tile, *(read(*tile.padded) for read in readers)]

        if (client := self.client) is None:
            yield from map_on_threads(lambda tile: run(*arguments(tile)), tiles, self.threads)
        else:
            shared = share(client, run)
            yield from map_bounded(
                lambda tile: submit_whole(client, call, shared, *arguments(tile)),
                tiles,
                2 * self.workers + 1,
            )
