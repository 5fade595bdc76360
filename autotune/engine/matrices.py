"""Filter a matrix tile by tile, and deal its terms out to the bands of an output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Terms
from autotune.engine.plan import TileWork
from autotune.engine.tiles import AnyTile, Tile
from autotune.filters.guides import Guides
from autotune.filters.registry import find_filter
from autotune.polsar.files.matrix import Position
from autotune.polsar.filtering import filter_matrix, matrix_halo
from autotune.polsar.frame import Frame
from autotune.polsar.terms import as_matrices


@dataclass(frozen=True, kw_only=True)
class MatrixWork(TileWork):
    """`encode` is given all the terms of a tile."""

    frame: Frame

    @property
    def halo(self) -> int:
        return matrix_halo(find_filter(self.filter), self.params)

    def run(self, tile: AnyTile, pixels: Terms, guides: Guides | None = None) -> Any:
        core = tile.trim if isinstance(tile, Tile) else None
        filter_ = find_filter(self.filter)
        terms = filter_matrix(filter_, pixels, self.frame, self.scene, self.params, core)
        return self.encode(terms if core else terms[:, tile.trim[0], tile.trim[1]])

    def dealing(
        self,
        positions: Sequence[Position | None],
        encode: Callable[[NDArray[Any]], Any],
    ) -> "MatrixWork":
        """It then gives a piece for each of the `positions`; for None, of the whole matrices."""
        return replace(self, encode=_Dealer(positions, self.nodata, self.dtype, encode))


@dataclass(frozen=True)
class _Dealer:
    positions: Sequence[Position | None]
    nodata: float
    dtype: str
    encode: Callable[[NDArray[Any]], Any]

    def __call__(self, terms: NDArray[Any]) -> list[Any]:
        """A term may be zero, so no valid value is moved off the one that marks no data."""
        missing, pieces = np.isnan(terms[0]), []
        for position in self.positions:
            values = np.array(as_matrices(terms) if position is None else position.of(terms))
            values[missing] = self.nodata
            is_real = values.dtype.kind != "c"
            pieces.append(self.encode(values.astype(self.dtype) if is_real else values))
        return pieces
