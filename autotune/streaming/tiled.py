"""Filter a band tile by tile, on threads or on a Dask cluster."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from autotune.arrays import Image
from autotune.cluster import cluster_threads, share, submit_whole
from autotune.filters.definition import Filter
from autotune.filters.parameters import Params
from autotune.filters.registry import find_filter
from autotune.filters.run import run_filter
from autotune.filters.scene import Scene
from autotune.rasters.meaning.domains import from_intensity
from autotune.rasters.raster import Raster
from autotune.rasters.writing.write import mark_nodata
from autotune.streaming.tiles import AnyTile
from autotune.threads import map_bounded, map_on_threads

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class TileWork:
    """All that turns a padded tile of intensity into a piece of the output.

    A built-in filter goes by its name, so that a Dask worker uses its own compiled kernels.
    """

    filter: str | Filter
    params: Params
    scene: Scene
    domain: str
    nodata: float
    encode: Callable[[NDArray[np.float32]], Any]

    def run(self, pixels: Image, trim: Any) -> Any:
        filtered = run_filter(find_filter(self.filter), pixels, self.scene, self.params)
        values = mark_nodata(from_intensity(filtered, self.domain), self.nodata)
        return self.encode(values[trim])


def on_threads(
    work: TileWork, raster: Raster, tiles: Sequence[AnyTile], workers: int
) -> Generator[Any, None, None]:
    return map_on_threads(
        lambda tile: work.run(raster.read(*tile.padded), tile.trim), tiles, workers
    )


def on_cluster(
    work: TileWork, raster: Raster, tiles: Sequence[AnyTile], client: "Client"
) -> Generator[Any, None, None]:
    """Tiles are read here and sent, so workers need neither file."""
    shared = share(client, work)
    yield from map_bounded(
        lambda tile: submit_whole(
            client, TileWork.run, shared, raster.read(*tile.padded), tile.trim
        ),
        tiles,
        2 * cluster_threads(client) + 1,
    )
