"""Write maps of what a filter did to an image, tile by tile."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.engine.tiles import plan_tiles
from autotune.indices.ratio import ratio_image
from autotune.indices.ratio_edges import MASKS, SHORTEST_EDGE, ratio_edges
from autotune.indices.structural_change import WINDOW, StructuralChange
from autotune.io.bands import Header
from autotune.io.writing.geotiff import BLOCK
from autotune.io.writing.layout import Layout, OutputBand
from autotune.io.writing.write import VERSION_TAGS, writing
from autotune.scene.raster import Raster
from autotune.speckle.model import SpeckleModel

# Far enough to tell whether an edge at a tile's side is long enough to keep.
_EDGE_HALO = max(MASKS) // 2 + SHORTEST_EDGE


def write_edge_map(
    path: Path, noisy: Raster, filtered: Raster, model: SpeckleModel, *, overwrite: bool
) -> None:
    """1 at an edge of the ratio image, and 0 elsewhere."""

    def edges(before: Image, after: Image) -> NDArray[Any]:
        return ratio_edges(ratio_image(before, after), model)

    _write_map(path, noisy, filtered, edges, _EDGE_HALO, overwrite)


def write_change_map(
    path: Path, noisy: Raster, filtered: Raster, change: StructuralChange, *, overwrite: bool
) -> None:
    """The structural change in dB."""
    _write_map(path, noisy, filtered, change.map, WINDOW // 2, overwrite)


def _write_map(
    path: Path,
    noisy: Raster,
    filtered: Raster,
    draw: Callable[[Image, Image], NDArray[Any]],
    halo: int,
    overwrite: bool,
) -> None:
    """With NaN for no data, and the noisy image's georeferencing."""
    header = noisy.band.header.without_tags() if noisy.band.header else Header()
    layout = Layout(noisy.shape, [OutputBand()], header, VERSION_TAGS)
    with noisy.source.bounded_cache(), writing(path, layout, overwrite=overwrite) as sink:
        for tile in plan_tiles(noisy.shape, halo, block=BLOCK):
            before, after = noisy.read(*tile.padded), filtered.read(*tile.padded)
            drawn = draw(before, after).astype(np.float32)
            drawn[np.isnan(before + after)] = np.nan
            encoded: Any = sink.encode(np.ascontiguousarray(drawn[tile.trim]))
            sink.put(0, tile.core, encoded)
