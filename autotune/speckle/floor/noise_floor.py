"""The subtracted noise power at every pixel of an image."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from autotune.core.arrays import Image
from autotune.errors import InputError


@dataclass(frozen=True)
class NoiseFloor:
    """Linear power in the image's own calibration.

    A floor that varies is given at `nodes`, `spacing` pixels apart from pixel (0, 0) on, and is
    bilinear between them. Without nodes it is `typical` everywhere.
    """

    typical: float
    nodes: tuple[tuple[float, ...], ...] = field(default=(), repr=False)
    spacing: int = 1

    @classmethod
    def constant(cls, power: float) -> "NoiseFloor":
        if not 0 < power < math.inf:
            raise InputError(f"a noise floor must be a finite power above zero, got {power!r}.")
        return cls(float(power))

    @property
    def typical_db(self) -> float:
        return 10 * math.log10(self.typical)

    @property
    def varies(self) -> bool:
        return bool(self.nodes)

    def over(self, rows: slice, cols: slice) -> Image:
        """The floor in a window, broadcastable to it. Both slices need their `stop`.

        It depends on position alone, so overlapping windows agree bit for bit.
        """
        if not self.nodes:
            return np.full((1, 1), self.typical, np.float32)
        nodes = np.array(self.nodes, np.float32)
        left, rightward = self._between_nodes(cols, nodes.shape[1])
        above, downward = self._between_nodes(rows, nodes.shape[0])
        lines = nodes[:, left] + rightward * (nodes[:, left + 1] - nodes[:, left])
        return np.asarray(lines[above] + downward[:, None] * np.diff(lines, axis=0)[above])

    def _between_nodes(self, span: slice, count: int) -> tuple[NDArray[np.intp], Image]:
        """For each pixel, the node before it and its share of the way to the next."""
        pixels = np.arange(span.start or 0, span.stop, span.step)
        places = np.clip(pixels / self.spacing, 0, count - 1)
        before = np.minimum(places.astype(np.intp), count - 2)
        return before, (places - before).astype(np.float32)
