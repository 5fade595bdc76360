"""Write a tiled, compressed GeoTIFF whose blocks are compressed by the workers.

GDAL writes the header of an empty file; the blocks are appended here, and tifffile fills in the two
tables that locate them. Left to place the blocks, GDAL doubles the CPU time of `apply` with `lee`,
and reports no error when the disk fills during its last write. tifffile takes blocks only in the
file's order, so a whole row of tiles would wait in memory.
"""

import math
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np
import tifffile
from isal import isal_zlib
from numpy.typing import NDArray

from autotune.io.bands import Window
from autotune.io.writing.layout import Layout, create_empty
from autotune.io.writing.sink import Sink

BLOCK = 256
BIGTIFF_FROM_BYTES = 4_000_000_000


class GeoTiffSink(Sink):
    """Takes tiles that start at multiples of `BLOCK`, in any order."""

    def __init__(self, path: Path, layout: Layout) -> None:
        grid = (len(layout.layers), *(math.ceil(side / BLOCK) for side in layout.shape))
        self._is_big = (
            math.prod(grid) * BLOCK**2 * np.dtype(layout.dtype).itemsize >= BIGTIFF_FROM_BYTES
        )
        create_empty(
            path,
            layout,
            "GTiff",
            tiled=True,
            blockxsize=BLOCK,
            blockysize=BLOCK,
            compress="deflate",
            interleave="band",
            endianness="little",
            sparse_ok=True,
            bigtiff="yes" if self._is_big else "no",
        )
        self._offsets, self._sizes = np.zeros((2, *grid), "<u8" if self._is_big else "<u4")
        self.file: BinaryIO = path.open("r+b")

    @staticmethod
    def encode(tile: NDArray[np.floating]) -> list[list[bytes]]:
        """The compressed blocks of a tile, row by row."""
        if any(side % BLOCK for side in tile.shape):
            tile = np.pad(tile, [(0, -side % BLOCK) for side in tile.shape])
        rows, cols = (range(0, side, BLOCK) for side in tile.shape)
        return [[_deflated(tile[r : r + BLOCK, c : c + BLOCK]) for c in cols] for r in rows]

    def put(self, layer: int, window: Window, blocks: list[list[bytes]]) -> None:
        for row, line in enumerate(blocks, window[0].start // BLOCK):
            for col, block in enumerate(line, window[1].start // BLOCK):
                self._offsets[layer, row, col] = self._append(block)
                self._sizes[layer, row, col] = len(block)

    def finish(self) -> None:
        tables = {"TileOffsets": self._offsets, "TileByteCounts": self._sizes}
        kind = tifffile.DATATYPE.LONG8 if self._is_big else tifffile.DATATYPE.LONG
        self.file.seek(0)
        with tifffile.TiffFile(self.file) as tiff:
            for name, table in tables.items():
                tiff.pages.first.tags[name].overwrite(table.ravel().tolist(), dtype=kind)

    def _append(self, data: bytes) -> int:
        end = self.file.seek(0, os.SEEK_END)
        self.file.write(bytes(end % 2))  # TIFF offsets are even
        self.file.write(data)
        return end + end % 2


def _deflated(block: NDArray[np.floating]) -> bytes:
    """Filtered speckle has no repeated strings, so a higher level would only cost time."""
    return isal_zlib.compress(np.ascontiguousarray(block, block.dtype.newbyteorder("<")).data, 1)
