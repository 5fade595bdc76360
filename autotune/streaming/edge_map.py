"""Write the edges of a ratio image, tile by tile."""

from pathlib import Path
from typing import Any

import numpy as np

from autotune.indices.ratio import ratio_image
from autotune.indices.ratio_edges import MASKS, SHORTEST_EDGE, ratio_edges
from autotune.rasters.meaning.bands import Header
from autotune.rasters.raster import Raster
from autotune.rasters.writing.geotiff import BLOCK
from autotune.rasters.writing.layout import Layer, Layout
from autotune.rasters.writing.write import VERSION_TAGS, writing
from autotune.speckle.model import SpeckleModel
from autotune.streaming.tiles import plan_tiles

# Far enough to tell whether an edge at a tile's side is long enough to keep.
_HALO = max(MASKS) // 2 + SHORTEST_EDGE


def write_edge_map(
    path: Path, noisy: Raster, filtered: Raster, model: SpeckleModel, *, overwrite: bool
) -> None:
    """1 at an edge, 0 elsewhere and NaN for no data, with the noisy image's georeferencing."""
    header = noisy.band.header.without_tags() if noisy.band.header else Header()
    layout = Layout(noisy.shape, [Layer()], header, VERSION_TAGS)
    with noisy.source.bounded_cache(), writing(path, layout, overwrite=overwrite) as sink:
        for tile in plan_tiles(noisy.shape, _HALO, block=BLOCK):
            before, after = noisy.read(*tile.padded), filtered.read(*tile.padded)
            edges = ratio_edges(ratio_image(before, after), model).astype(np.float32)
            edges[np.isnan(before + after)] = np.nan
            encoded: Any = sink.encode(np.ascontiguousarray(edges[tile.trim]))
            sink.put(0, tile.core, encoded)
